"""Tetrads drawn at random from the ties of a sparse network."""
