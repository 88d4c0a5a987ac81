"""Tests of the model on its residuals."""
