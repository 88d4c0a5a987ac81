"""Node effects that are shrunk towards those of the other nodes, for predictions."""
