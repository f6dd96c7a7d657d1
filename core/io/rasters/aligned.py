"""Reads one image of each of several rasters onto a common grid."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Floats
from ...dates import iso
from ...feedback import Feedback
from ...geometry.alignment import SLACK, covering_tile, offset_in, pixels_in_cell, resampling_for
from ...geometry.grid import Grid
from .sources import Source, open_source


def cropped(grid: Grid, extent: Sequence[float] | None, layer: str, most: float = math.inf) -> Grid:
    """The grid's pixels that touch the extent, if they are not more than `most`."""
    if extent is not None:
        tile = grid.touching(extent, SLACK)
        if not (tile.rows and tile.columns):
            raise UserError(
                f"EXTENT does not overlap '{layer}', which has {grid.describe()}. Check its CRS."
            )
        grid = grid.part(tile)
    if grid.rows * grid.columns > most:
        raise UserError(
            f"'{layer}' has {grid.columns:,} x {grid.rows:,} pixels to work on, and the limit is "
            f"{most:,.0f}. Give a smaller EXTENT."
        )
    return grid


def band_at(source: Source, day: float | None, hours: float, feedback: Feedback) -> int:
    """The band nearest in time, which must be within `hours`; or else the first."""
    if source.count == 1:
        return 0
    if source.days is None or day is None:
        feedback.warn(f"'{source.layer}' has {source.count} bands. The first is used.")
        return 0
    band = int(np.abs(source.days - day).argmin())
    if abs(source.days[band] - day) * 24 > hours:
        raise UserError(
            f"'{source.layer}' has no band within {hours:g} hours of {iso(day)}: the nearest is "
            f"for {iso(source.days[band])}. Check TIME, which is in UTC."
        )
    feedback.info(f"The band of '{source.layer}' for {iso(source.days[band])} is used.")
    return band


def read_image(
    raster: Raster,
    grid: Grid,
    feedback: Feedback,
    day: float | None = None,
    hours: float = math.inf,
    resampling: str = "auto",
) -> tuple[Floats, str]:
    """Return the `band_at` a time on a grid, in single precision, and its unit."""
    with open_source(raster) as source:
        band = band_at(source, day, hours, feedback)
        if offset_in(grid, source.grid) is None:
            method = resampling_for(pixels_in_cell(grid, source.grid), resampling)
            feedback.info(f"'{source.layer}' is resampled onto the grid ({method}).")
        (image,) = source.read_onto(grid, [band], resampling, np.float32)
    if not np.isfinite(image).any():
        raise UserError(absence(source, grid))
    return image, source.unit


def absence(source: Source, grid: Grid) -> str:
    """A message that says why a raster has no value on a grid."""
    tile = covering_tile(grid, source.grid)
    if tile.rows and tile.columns:
        return (
            f"'{source.layer}' has no value anywhere on the scene, as under full cloud or beyond "
            "its own edge. Choose another raster or extent."
        )
    return (
        f"'{source.layer}' does not overlap the scene. It has {source.grid.describe()}; the scene "
        f"has {grid.describe()}. Choose a raster of the same place, or check both CRSs."
    )
