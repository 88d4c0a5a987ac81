"""The covariance of the estimates, with a class for each kind."""
