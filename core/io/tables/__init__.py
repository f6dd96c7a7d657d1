"""Reads text tables, and columns of numbers and of times."""
