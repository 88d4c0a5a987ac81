"""What is asked of a network or of a finished fit."""
