"""Which tetrads are summed, and by which engine."""
