"""The shapes in which files hold a network: grids, matrices, rosters and lists of names."""
