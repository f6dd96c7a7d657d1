"""Finds the cell and the map that each observation belongs to, and the means that follow."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from ..arrays import Floats, Ints
from ..dates import SECONDS_A_DAY
from .grid import SLACK, Grid, Tile
from .space import full_turn, transformer

NOWHERE = -1


def cell_of(grid: Grid, crs: CRS, x: Floats, y: Floats) -> Ints:
    """Number cells row after row. Each holds its west and north edges, and the grid its rim."""
    if (convert := transformer(crs, grid.crs)) is not None:
        x, y = convert.transform(x, y)
    east = np.where(np.isfinite(x), x, np.nan) - grid.west + SLACK * grid.pixel_x
    if grid.crs.is_geographic:
        east %= full_turn(grid.crs)
    column, row = east / grid.pixel_x, (grid.north - y) / grid.pixel_y + SLACK
    inside = (column >= 0) & (column <= grid.columns + 2 * SLACK)
    inside &= (row >= 0) & (row <= grid.rows + 2 * SLACK)
    column, row = np.floor(column.clip(0, grid.columns - 1)), np.floor(row.clip(0, grid.rows - 1))
    return np.where(inside, row * grid.columns + column, NOWHERE).astype(np.int64)


def map_of(maps: Floats, step: float, days: Floats) -> Ints:
    """Return the nearest of the evenly spaced maps within half a step, and the later of two."""
    seconds = np.round((days - maps[0]) * SECONDS_A_DAY, 4)
    nearest = np.floor(seconds / round(step * SECONDS_A_DAY) + 0.5)
    return np.where((nearest >= 0) & (nearest < len(maps)), nearest, NOWHERE).astype(np.int64)


class Bins:
    """Only bins that hold something are kept, so memory does not grow with the grid."""

    def __init__(self, grid: Grid, cells: Ints, maps: Ints, values: Floats) -> None:
        self._grid = grid
        self._keys, members, self.counts = np.unique(
            maps * (grid.rows * grid.columns) + cells, return_inverse=True, return_counts=True
        )
        self.means = np.bincount(members, values) / self.counts

    def sheet(self, date: int, tile: Tile) -> tuple[Floats, Floats]:
        """Return the means and the counts of one tile of one map."""
        grid = self._grid
        first = (date * grid.rows + tile.row) * grid.columns
        strip = np.arange(*np.searchsorted(self._keys, [first, first + tile.rows * grid.columns]))
        row, column = np.divmod(self._keys[strip] - first, grid.columns)
        own = (column >= tile.column) & (column < tile.column + tile.columns)
        places = row[own], column[own] - tile.column
        counts = np.zeros((tile.rows, tile.columns))
        means = np.full_like(counts, np.nan)
        means[places], counts[places] = self.means[strip[own]], self.counts[strip[own]]
        return means, counts
