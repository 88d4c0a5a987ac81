"""The estimators on NumPy arrays: no tables, no labels and no printing."""
