"""The toolbox group 'Space-time covariance'."""
