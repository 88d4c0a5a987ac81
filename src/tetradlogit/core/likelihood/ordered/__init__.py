"""The ordinary ordered logit, with or without a dummy for each node."""
