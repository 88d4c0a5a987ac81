"""Pair effects: the comparisons between waves that remove them, arranged for the engines."""
