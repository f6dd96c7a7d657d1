"""Builds the engine from its locks. It uses the standard library alone, and not QGIS."""
