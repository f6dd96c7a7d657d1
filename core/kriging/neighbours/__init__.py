"""Finds the observations that serve each target."""
