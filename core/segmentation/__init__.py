"""Finds fields in imagery: arrays in, labels out."""
