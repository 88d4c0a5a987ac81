"""From a source of tetrads to an estimate."""
