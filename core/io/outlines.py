"""A label image as a table of polygons."""

from __future__ import annotations

from typing import Any

import numpy as np
from rasterio.features import shapes

from ..arrays import Floats, Ints
from ..geometry.alignment import affine
from ..geometry.grid import Grid
from ..geometry.space import Space


def outline_table(labels: Ints, pixels: Ints, grid: Grid) -> dict[str, Any]:
    """A row for each label from 1 on, which must be in one piece. Outlines follow the pixels."""
    texts, centres = np.empty(len(pixels), object), np.zeros((len(pixels), 2))
    for polygon, number in shapes(labels, labels > 0, transform=affine(grid)):
        rings = polygon["coordinates"]
        listed = (",".join([f"{x:.15g} {y:.15g}" for x, y in ring]) for ring in rings)
        texts[int(number) - 1] = f"POLYGON(({'),('.join(listed)}))"
        centres[int(number) - 1] = np.mean(rings[0], axis=0)
    return {
        "field": np.arange(1, len(pixels) + 1),
        "pixels": pixels,
        "area_ha": pixels * _pixel_hectares(grid, *centres.T) if len(pixels) else np.zeros(0),
        "wkt": texts,
    }


def _pixel_hectares(grid: Grid, x: Floats, y: Floats) -> Floats:
    """On the ground, also in degrees and in projections that distort."""
    xs, ys = np.array([x, x + grid.pixel_x, x]), np.array([y, y, y - grid.pixel_y])
    here, east, south = Space.around(grid.crs, x, y).locate(grid.crs, xs, ys)
    return 100 * np.linalg.norm(np.cross(east - here, south - here), axis=1)
