"""Solves a grid a block at a time, and joins the blocks where their tiles overlap."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Union

import numpy as np

from ..arrays import Bools, Floats
from ..geometry.grid import TILE, Grid, Tile
from ..tasks import farm_out
from .combined import Combined
from .guides import detail_reach
from .pieces import Piece
from .psf import Psf
from .published import Published
from .solver import Tiling, solve

BLOCK_BYTES = 150e6
Model = Union[Combined, Published]
Reader = Callable[[Tile, int], Piece]  # a tile with an apron of so many pixels


class Block(NamedTuple):
    tile: Tile
    mean: Floats
    variance: Floats


def apron_of(psf: Psf, tiling: Tiling) -> int:
    return tiling.overlap + tiling.margin + psf.reach + detail_reach(psf)


def blocks(
    grid: Grid,
    read: Reader,
    wanted: Callable[[Tile], Bools],
    model: Model,
    executor: Executor,
    tiling: Tiling | None = None,
) -> Iterator[Block]:
    """Yield a block for each of `grid.tiles()`. What is unwanted, or far from any data, is NaN."""
    tiling = replace(tiling or Tiling.suited_to(model.psf), tolerance=model.tolerance)
    rim, apron = tiling.overlap, apron_of(model.psf, tiling)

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
    if piece is None or not len(piece.observations):
        return np.zeros((3, *mask.shape))
    there = Tile(*piece.inner[:2], *mask.shape[::-1]).slices
    wanted = np.zeros(piece.shape, bool)
    wanted[there] = mask
    sums = solve(piece.observations, model.prior(piece), model.psf, tiling, piece.inner, wanted)
    return sums[(..., *there)].copy()
