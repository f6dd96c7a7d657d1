"""Grids, distances, alignment, rasterising and zonal shares."""
