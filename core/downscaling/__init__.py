"""Downscales coarse images by Gaussian process regression, that is, area-to-point kriging."""
