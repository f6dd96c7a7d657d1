"""Simulated inputs, and the summaries of an ensemble."""
