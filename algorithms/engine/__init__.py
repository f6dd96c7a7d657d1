"""Finds, installs, starts and cancels the engine."""
