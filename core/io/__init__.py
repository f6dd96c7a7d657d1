"""Readers and writers: the only part of the core, with the reports, that touches files."""
