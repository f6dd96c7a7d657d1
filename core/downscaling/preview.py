"""Keeps what a report and the legends need of a result that is too large to keep."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..geometry.grid import Grid, Tile
from .mosaic import Block

OVERVIEW, DETAIL = 700, 200  # pixels a side, at most
MOST_MISFITS = 3000  # kept of each block


class View:
    """The mean and the variance at every `step`-th pixel of a tile."""

    def __init__(self, grid: Grid, tile: Tile, step: int) -> None:
        self.tile, self.grid = tile, grid.part(tile).coarsened(step)
        self._rows = np.arange(tile.row, tile.row + tile.rows, step)
        self._columns = np.arange(tile.column, tile.column + tile.columns, step)
        self.mean, self.variance = np.full((2, len(self._rows), len(self._columns)), np.nan)

    def add(self, block: Block) -> None:
        rows, columns = self._rows - block.tile.row, self._columns - block.tile.column
        down = (rows >= 0) & (rows < block.tile.rows)
        across = (columns >= 0) & (columns < block.tile.columns)
        here, there = np.ix_(down, across), np.ix_(rows[down], columns[across])
        self.mean[here], self.variance[here] = block.mean[there], block.variance[there]


def around(focus: Tile, grid: Grid) -> Tile:
    """Return a part of the grid round `focus` to look at closely."""
    side = max(DETAIL, 2 * focus.rows)
    columns, rows = min(side, grid.columns), min(side, grid.rows)
    column = min(max(focus.column + (focus.columns - columns) // 2, 0), grid.columns - columns)
    row = min(max(focus.row + (focus.rows - rows) // 2, 0), grid.rows - rows)
    return Tile(column, row, columns, rows)


class Preview:
    def __init__(self, grid: Grid, focus: Tile) -> None:
        step = math.ceil(max(grid.rows, grid.columns) / OVERVIEW)
        self.views = View(grid, grid.whole, step), View(grid, around(focus, grid), 1)
        self._kept: list[Floats] = [np.zeros(0)]
        self._squares, self._count = 0.0, 0

    def add(self, block: Block, misfits: Floats) -> None:
        for view in self.views:
            view.add(block)
        self._kept.append(misfits[:: 1 + len(misfits) // MOST_MISFITS].copy())
        self._squares += float(misfits @ misfits)
        self._count += len(misfits)

    @property
    def misfits(self) -> Floats:
        """A sample of the differences between the blurred result and the input."""
        return np.concatenate(self._kept)

    @property
    def misfit(self) -> float | None:
        """The root mean square of all those differences, if there are any."""
        return math.sqrt(self._squares / self._count) if self._count else None
