"""From files and frames to a `Network`, and from a network and a formula to arrays."""
