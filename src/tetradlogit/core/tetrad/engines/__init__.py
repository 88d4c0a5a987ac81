"""Three ways of adding up tetrads, behind the one interface in `interface.py`."""
