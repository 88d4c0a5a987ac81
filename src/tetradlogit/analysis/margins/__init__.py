"""Average effects on probabilities."""
