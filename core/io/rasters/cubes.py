"""Reads a whole time cube, or the first band of each covariate, into memory."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Floats
from ...feedback import Feedback
from ...geometry.alignment import placer
from ...geometry.grid import Grid
from ...geometry.space import Space
from ...kriging.observations import Covariates
from .sources import open_source

MOST_CELLS = 30_000_000


class Cube(NamedTuple):
    grid: Grid
    values: Floats  # (bands, rows, columns)
    days: Floats | None  # if every band has a time
    names: Sequence[str]
    unit: str


def read_cube(raster: Raster) -> Cube:
    with open_source(raster) as source:
        grid, bands = source.grid, range(source.count)
        if (cells := source.count * grid.columns * grid.rows) > MOST_CELLS:
            raise UserError(
                f"The raster '{source.layer}' has {cells:,} cells over its bands, and the limit is "
                f"{MOST_CELLS:,}. Clip it, or take fewer bands at a time."
            )
        return Cube(grid, source.read(bands), source.days, source.names, source.unit)


def read_covariates(rasters: list[Raster], space: Space, feedback: Feedback) -> Covariates:
    """Return a function from positions (n, 3) to the value of each raster's pixel there."""
    samplers = [_sampler(raster, space, feedback) for raster in rasters]
    return lambda positions: np.column_stack([sample(positions) for sample in samplers])


def _sampler(raster: Raster, space: Space, feedback: Feedback) -> Covariates:
    with open_source(raster) as source:
        grid = source.grid
        if (shrink := math.ceil(math.sqrt(grid.columns * grid.rows / MOST_CELLS))) > 1:
            size = f"{shrink} x {shrink} pixels"
            feedback.info(f"The raster '{source.layer}' is averaged over {size}.")
            across, down = (side / math.ceil(side / shrink) for side in (grid.columns, grid.rows))
            grid = grid.resized(grid.pixel_x * across, grid.pixel_y * down)
        image = (source.read([0]) if shrink == 1 else source.read_onto(grid, [0], "average"))[0]
    place = placer(space.crs, grid, slack=1e-7)

    def sample(positions: Floats) -> Floats:
        column, row = np.floor(place(*space.coordinates(positions)))
        inside = (column >= 0) & (column < grid.columns) & (row >= 0) & (row < grid.rows)
        values = np.full(len(positions), np.nan)
        values[inside] = image[row[inside].astype(int), column[inside].astype(int)]
        return values

    return sample
