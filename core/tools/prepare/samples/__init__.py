"""Sample inputs, a module for each family."""
