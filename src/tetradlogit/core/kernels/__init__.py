"""Numba code. Only `core.tiled` imports it, and only when a network is too large to list."""
