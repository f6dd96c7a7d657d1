"""This is space-time moving-window block kriging, with arrays in and arrays out."""
