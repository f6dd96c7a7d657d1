"""Reads point observations from products, tables and layers."""
