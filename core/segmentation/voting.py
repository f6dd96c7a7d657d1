"""Prompts Segment Anything all over a scene, and counts where its masks end.

The masks overlap and disagree. Each votes for its outline and against any border inside it, and
a small mask weighs more than a large one. Votes add up across tiles, so tiles leave no seams.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from scipy.ndimage import gaussian_filter, label, maximum_filter, minimum_filter

from ..arrays import Bools, Floats, Ints
from ..feedback import Feedback
from ..geometry.grid import Tile
from .palette import Picture

SIDE = 256  # pixels of a tile, which is the size of the network's masks
OVERLAP = 56
WINDOW = 96  # pixels a side that the decoder sees round a prompt
RIM = 3  # pixels along a window's edge, where masks fall short for no reason on the ground
CELL = 8  # pixels a side that get one prompt at most
ENOUGH = 4  # masks over a place, after which it gets no prompt
BATCH = 16
LEAST_SCORE, LEAST_STABILITY = 0.5, 0.5
SMALL_FIRST = 2.0  # a mask weighs its area to minus this power


class Proposer(Protocol):
    name: str

    def look(self, picture: Floats) -> None: ...
    def propose(self, prompts: Ints) -> tuple[Ints, Floats, Floats]: ...


class Votes:
    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape, self.prompts, self.masks = shape, 0, 0
        self._ending, self._present = np.zeros((2, *shape), np.float32)

    def shares(self, tile: Tile) -> Floats:
        """Return the weighted share of the masks at each pixel that end there, or NaN."""
        ending, present = self._ending[tile.slices], self._present[tile.slices]
        return ending / np.where(present > 0, present, np.float32(np.nan))

    def add(self, mask: Bools, row: int, column: int) -> None:
        """Count the votes of a mask in a window with that corner, of which it may fill any part."""
        weight, near = float(mask.sum()) ** -SMALL_FIRST, maximum_filter(mask, 3)
        for view, start, length in ((near, row, self.shape[0]), (near.T, column, self.shape[1])):
            view[: RIM if start else 0] = False
            view[len(view) - (RIM if start + len(view) < length else 0) :] = False
        place = Tile(column, row, *mask.shape[::-1]).slices
        self._present[place] += weight * near
        self._ending[place] += weight * (near & ~minimum_filter(mask, 3))
        self.masks += 1


def plan_tiles(shape: tuple[int, int]) -> list[tuple[Tile, Tile]]:
    """Return each tile, and the part of it that it prompts. Those parts cover the scene once."""
    return [
        (Tile(left, top, columns, rows), Tile(west - left, north - top, east - west, south - north))
        for top, rows, north, south in _spans(shape[0])
        for left, columns, west, east in _spans(shape[1])
    ]


def _spans(length: int) -> list[tuple[int, int, int, int]]:
    spare = max(length - SIDE, 0)
    starts = np.linspace(0, spare, -(-spare // (SIDE - OVERLAP)) + 1).round().astype(int).tolist()
    cuts = [0, *((a + b + SIDE) // 2 for a, b in zip(starts, starts[1:])), length]
    return [(start, min(SIDE, length), *own) for start, own in zip(starts, zip(cuts, cuts[1:]))]


def collect_votes(
    shape: tuple[int, int], view: Callable[[Tile], Picture], network: Proposer, feedback: Feedback
) -> Votes:
    """Prompt the network all over a scene. `view` gives a tile in red, green and blue."""
    votes, tiles = Votes(shape), plan_tiles(shape)
    feedback.info(f"Prompting {network.name} in {len(tiles):,} tile(s).")
    feedback.stage(0.02, 0.9)
    for k, (tile, own) in enumerate(tiles):
        colours, slopes, known = view(tile)
        waiting = prompts = _prompts(slopes, known, own)
        covered = np.zeros(known.shape, np.int32)
        if len(prompts):
            network.look(colours)
        while len(waiting):
            batch, waiting = waiting[:BATCH], waiting[BATCH:]
            for mask, row, column, is_finest in _accepted(network, batch, known.shape):
                votes.add(mask, tile.row + row, tile.column + column)
                if is_finest:
                    covered[Tile(column, row, *mask.shape[::-1]).slices] += mask
            votes.prompts += len(batch)
            waiting = waiting[covered[tuple(waiting.T)] < ENOUGH]
            feedback.progress((k + 1 - len(waiting) / len(prompts)) / len(tiles))
    feedback.info(f"{votes.prompts:,} prompts gave {votes.masks:,} masks.")
    return votes


def _prompts(slopes: Floats, known: Bools, own: Tile) -> Ints:
    """Return the smoothest pixel of each cell, in an order that hops about."""
    roughness = np.where(known, gaussian_filter(slopes, 1.2), np.inf)[own.slices]
    padding = [(0, -length % CELL) for length in roughness.shape]
    roughness = np.pad(roughness, padding, constant_values=np.inf)
    squares = roughness.reshape(len(roughness) // CELL, CELL, -1, CELL).swapaxes(1, 2)
    cells = squares.reshape(*squares.shape[:2], -1)
    down, right = np.nonzero(np.isfinite(cells.min(axis=2)))
    row, column = np.divmod(cells[down, right].argmin(axis=1), CELL)
    prompts = np.column_stack([own.row + CELL * down + row, own.column + CELL * right + column])
    return np.random.default_rng(0).permutation(prompts)


def _accepted(
    network: Proposer, prompts: Ints, shape: tuple[int, ...]
) -> Iterator[tuple[Bools, int, int, bool]]:
    """Yield each sure mask, with its window's corner and whether it is its prompt's finest."""
    for prompt, corner, choices, scores in zip(prompts, *network.propose(prompts)):
        (row, column), at = corner.tolist(), tuple(prompt - corner)
        for k, logits in enumerate(choices[:, : shape[0] - row, : shape[1] - column]):
            is_stable = (logits > 1).sum() >= LEAST_STABILITY * (logits > -1).sum()
            if scores[k] >= LEAST_SCORE and is_stable and logits[at] > 0:
                parts, _ = label(logits > 0)
                yield parts == parts[at], row, column, k == 0
