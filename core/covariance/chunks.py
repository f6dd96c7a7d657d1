"""The estimator's task: some neighbouring windows over a chunk of time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...jobs.covariance import CovarianceSettings
from ..arrays import Bools, Floats, Ints
from ..geometry.grid import Tile
from .spectra import basis
from .sums import add_window, scratch_size

Reader = Callable[[Ints, Tile, Floats], None]  # fills the array with those steps of the tile


@dataclass(frozen=True)
class Chunk:
    values: Floats  # (step, row, column)
    boxes: Ints  # of the windows, in `values`
    members: list[Bools] | None
    times: Floats  # (window, step), in units of the time lag; NaN for a step to leave out
    first_new: int  # the steps before it are there only as partners

    def __reduce__(self) -> tuple[Any, ...]:
        """Threads share the whole region. Another machine gets only these windows' pixels."""
        left, top, columns, rows = region_of(self.boxes)
        values = self.values[:, top : top + rows, left : left + columns].copy()
        boxes = self.boxes - [left, top, 0, 0]
        return Chunk, (values, boxes, self.members, self.times, self.first_new)


class HeldSteps:
    """Holds some time steps of a region in memory. One that is still there is not read again."""

    def __init__(self, read: Reader, region: Tile, most: int, dtype: Any) -> None:
        self._read, self._region = read, region
        self._values = np.empty((most, region.rows, region.columns), dtype)
        self._steps: Ints = np.zeros(0, int)

    def of(self, steps: Ints) -> Floats:
        kept = np.flatnonzero(self._steps >= steps[0])
        if not np.array_equal(self._steps[kept], steps[: len(kept)]):
            kept = kept[:0]
        for place, earlier in enumerate(kept):
            self._values[place] = self._values[earlier]
        self._read(steps[len(kept) :], self._region, self._values[len(kept) : len(steps)])
        self._steps = steps
        return self._values[: len(steps)]


def region_of(boxes: Ints) -> Tile:
    first, last = boxes[:, :2].min(axis=0), (boxes[:, :2] + boxes[:, 2:]).max(axis=0)
    return Tile(*first.tolist(), *(last - first).tolist())


def chunk_totals(
    settings: CovarianceSettings,
    tolerance: float,
    slots: Ints,
    shape: tuple[int, ...],
    chunk: Chunk,
) -> tuple[Floats, Ints]:
    """Return each window's sums of products and pair counts, and how many new steps passed."""
    values, boxes, dtype = chunk.values, chunk.boxes.tolist(), chunk.values.dtype
    scratch = np.empty(max(scratch_size(len(values), *box[2:]) for box in boxes), dtype)
    totals, passed = np.zeros((len(boxes), *shape)), np.zeros(len(boxes), int)
    for k, (column, row, columns, rows) in enumerate(boxes):
        if chunk.members is not None or not k:  # squares share one outline
            member = chunk.members[k] if chunk.members else np.ones((rows, columns), bool)
            outside, gates = _outline(member, settings, dtype)
        window = (values, (row, column), outside, gates)
        pairing = (chunk.times[k], chunk.first_new, tolerance)
        bases = basis(columns, dtype), basis(rows, dtype)
        passed[k] = add_window(*window, *pairing, bases, slots, scratch, totals[k])
    return totals, passed


def _outline(member: Bools, settings: CovarianceSettings, dtype: Any) -> tuple[Floats, Floats]:
    """Return the arguments `outside` and `gates` of `add_window` for a window's pixels."""
    (rows, columns), (height, width) = np.nonzero(member), member.shape
    least, shift = len(rows) * (1 - settings.max_missing_share), settings.max_shift_share
    gates = np.array([least, columns.mean(), shift * width, rows.mean(), shift * height])
    return np.where(member, 0, np.nan).astype(dtype, order="C"), gates
