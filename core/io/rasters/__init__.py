"""Reads and writes rasters and time cubes."""
