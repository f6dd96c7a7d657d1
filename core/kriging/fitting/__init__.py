"""Estimates the covariance model: by REML, overall and locally, or as published."""
