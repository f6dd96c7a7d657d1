"""The tools of space-time covariance."""
