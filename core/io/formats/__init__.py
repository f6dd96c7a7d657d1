"""Terrakrig's own file formats, and Segment Anything's weights."""
