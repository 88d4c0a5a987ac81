"""A small network's tetrads as a NumPy table, with no compiler to wait for."""
