"""Space-time covariance in moving windows: the estimator, its models, clusters and persistence."""
