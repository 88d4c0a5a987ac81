"""Numba code. It is imported only when a network is too large to list."""
