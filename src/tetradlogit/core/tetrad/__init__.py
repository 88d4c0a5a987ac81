"""The estimators that remove the node effects by comparing tetrads."""
