"""Puts a sample raster among the results."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from ....arrays import Floats
from ....geometry.grid import Grid
from ....io.rasters.layout import Band, RasterLayout
from ....io.results import Results


def save(
    results: Results,
    key: str,
    grid: Grid,
    bands: Sequence[Band],
    images: Iterable[Floats],
    **record: Any,
) -> None:
    """Write an image for each band. The `record`, such as the seed, goes into the metadata."""
    results.declare(key, RasterLayout(grid, bands, {"algorithm": "sampledata", **record}))
    results.put_raster(key, images)
