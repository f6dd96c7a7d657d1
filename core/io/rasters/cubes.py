"""Reads a whole raster or time cube into memory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Floats
from ...feedback import Feedback
from ...geometry.grid import Grid
from ...geometry.space import Space, quarter_turn, transformer
from ...kriging.observations import Covariates
from .sources import open_source

MOST_CELLS = 30_000_000


@dataclass(frozen=True)
class Cube:
    grid: Grid
    values: Floats  # (bands, rows, columns)
    days: Floats | None  # if every band has a time
    names: Sequence[str]
    unit: str


def read_cube(raster: Raster, feedback: Feedback, first_band_only: bool = False) -> Cube:
    """A single band that is too large is read at a coarser resolution; a whole cube is refused."""
    with open_source(raster) as source:
        grid, count = source.grid, 1 if first_band_only else source.count
        cells = count * grid.columns * grid.rows
        if cells > MOST_CELLS and not first_band_only:
            raise UserError(
                f"The raster '{source.layer}' has {cells:,} cells over its bands, and the limit is "
                f"{MOST_CELLS:,}. Clip it, or take fewer bands at a time."
            )
        if (shrink := math.ceil(math.sqrt(cells / MOST_CELLS))) == 1:
            values = source.read(range(count))
        else:
            feedback.info(
                f"The raster '{source.layer}' is averaged over {shrink} x {shrink} pixels."
            )
            rows, columns = math.ceil(grid.rows / shrink), math.ceil(grid.columns / shrink)
            size = grid.pixel_x * grid.columns / columns, grid.pixel_y * grid.rows / rows
            grid = Grid(grid.crs, grid.west, grid.north, *size, columns, rows)
            values = source.read_onto(grid, resampling="average")
        days = None if first_band_only else source.days
        return Cube(grid, values, days, source.names[:count], source.unit)


def read_covariates(rasters: list[Raster], space: Space, feedback: Feedback) -> Covariates | None:
    """The first band of each raster, as a function of position: the value of the pixel there."""
    cubes = [read_cube(raster, feedback, first_band_only=True) for raster in rasters]
    converters = [transformer(space.crs, cube.grid.crs) for cube in cubes]

    def sample(positions: Floats) -> Floats:
        own, found = space.coordinates(positions), []
        for cube, convert in zip(cubes, converters):
            grid, (x, y) = cube.grid, own if convert is None else convert.transform(*own)
            east = np.where(np.isfinite(x), x, np.nan) - grid.west
            if grid.crs.is_geographic:
                east = (east + 1e-9) % (4 * quarter_turn(grid.crs))
            column, row = (
                np.floor(east / grid.pixel_x + 1e-7),
                np.floor((grid.north - y) / grid.pixel_y + 1e-7),
            )
            inside = (column >= 0) & (column < grid.columns) & (row >= 0) & (row < grid.rows)
            found.append(values := np.full(len(positions), np.nan))
            values[inside] = cube.values[0, row[inside].astype(int), column[inside].astype(int)]
        return np.column_stack(found)

    return sample if cubes else None
