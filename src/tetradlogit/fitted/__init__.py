"""A finished fit with its data, from which further questions are answered."""
