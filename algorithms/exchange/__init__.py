"""Layers into a job, and its results back into layers."""
