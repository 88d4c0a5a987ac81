"""Simulated networks, and Monte Carlo studies of them."""
