"""Solves a grid a block at a time, and joins the blocks where their tiles overlap."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..arrays import Bools, Floats
from ..geometry.grid import TILE, Grid, Tile
from ..tasks import farm_out
from .footprints import Optics
from .guides import detail_reach
from .pieces import Piece, span
from .solver import Prior, Tiling, solve

BLOCK_BYTES = 150e6


class Model(Protocol):
    @property
    def optics(self) -> Optics: ...
    @property
    def tolerance(self) -> float: ...
    @property
    def noise(self) -> float: ...
    @property
    def converged(self) -> bool: ...
    def prior(self, piece: Piece) -> Prior: ...


class Block(NamedTuple):
    tile: Tile
    mean: Floats
    variance: Floats


Reader = Callable[[Tile, int], Piece]  # a tile with an apron of so many pixels


def apron_of(optics: Optics, tiling: Tiling) -> int:
    return tiling.overlap + tiling.margin + optics.reach + detail_reach(optics)


def blocks(
    grid: Grid,
    read: Reader,
    wanted: Callable[[Tile], Bools],
    model: Model,
    executor: Executor,
    tiling: Tiling | None = None,
) -> Iterator[Block]:
    """In the order of `grid.tiles()`. What is not wanted, or is far from any reading, is NaN."""
    tiling = replace(tiling or Tiling.suited_to(model.optics), tolerance=model.tolerance)
    rim, apron = tiling.overlap, apron_of(model.optics, tiling)

    def tasks() -> Iterator[tuple[Piece | None, Bools]]:
        for tile in grid.tiles():
            columns, rows = (side + -side % tiling.step for side in tile[2:])
            mask = wanted(Tile(tile.column, tile.row, columns + rim, rows + rim))
            yield read(Tile(*tile[:2], columns, rows), apron) if mask.any() else None, mask

    spills: dict[tuple[int, int], list[Floats]] = {}
    solved = farm_out(executor, partial(_solve_block, model, tiling), tasks(), BLOCK_BYTES)
    for ((_, mask), sums), tile in zip(solved, grid.tiles()):
        for down, across in ((0, TILE), (TILE, 0), (TILE, TILE)):
            spill = sums[:, down : down + TILE, across : across + TILE].copy()
            spills.setdefault((tile.row + down, tile.column + across), []).append(spill)
        for spill in spills.pop((tile.row, tile.column), []):
            sums[:, : spill.shape[1], : spill.shape[2]] += spill
        sums, mask = sums[:, : tile.rows, : tile.columns], mask[: tile.rows, : tile.columns]
        mean, variance = sums[:2] / np.where(mask & (sums[2] > 0), sums[2], np.nan)
        yield Block(tile, mean, variance)


def _solve_block(model: Model, tiling: Tiling, task: tuple[Piece | None, Bools]) -> Floats:
    piece, mask = task
    if piece is None or not len(piece.readings):
        return np.zeros((3, *mask.shape))
    there = span(Tile(*piece.inner[:2], *mask.shape[::-1]))
    wanted = np.zeros(piece.shape, bool)
    wanted[there] = mask
    sums = solve(piece.readings, model.prior(piece), model.optics, tiling, piece.inner, wanted)
    return sums[(slice(None), *there)].copy()
