"""The tools that bring data in."""
