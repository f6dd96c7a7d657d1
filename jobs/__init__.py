"""What a tool is asked to do: its inputs, and its settings with their defaults.

QGIS, the engine and the library all import this package, so it needs the standard library alone.
Times are days since 1970-01-01 UTC, a CRS is WKT, and None leaves a value to be worked out.
"""
