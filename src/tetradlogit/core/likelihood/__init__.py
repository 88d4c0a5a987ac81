"""Estimators that keep the node effects and maximise the full likelihood."""
