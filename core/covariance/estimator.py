"""Runs the estimator over a cube that is read a region and a chunk of time at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...errors import UserError
from ..arrays import Bools, Floats, Ints
from ..grid import Tile
from ..sun import is_daytime
from ..tasks import core_count
from .lags import Distances, TimeLags
from .spectra import basis
from .status import Status
from .sums import add_window, scratch_size
from .surfaces import FEWEST_BLOCKS, MOST_BLOCKS, Surfaces, surfaces_from
from .windows import Windows

CHUNK_STEPS = 64
BUFFER_BYTES, TOTALS_BYTES, RESULT_BYTES = 350e6, 350e6, 16e6
MOST_WINDOW_CELLS = 25_000_000  # pixels times the steps that must be held at once

Reader = Callable[[Ints, Tile, Floats], None]  # fills the array with those steps of the tile


@dataclass(frozen=True)
class Rules:
    most_missing: float  # of a window's pixels
    most_shift: float  # of the valid pixels' centroid, as a share of the window's width
    daytime_margin_hours: float | None = None  # None takes day and night


@dataclass(frozen=True)
class Estimator:
    windows: Windows
    status: Ints  # only the windows that are OK are computed
    days: Floats  # of the steps: distinct, and rising
    lags: TimeLags
    distances: Distances
    rules: Rules
    dtype: Any = np.float32
    places: Floats | None = None  # each window's longitude and latitude, for the daytime rule

    @property
    def blocks(self) -> int:
        """Of time, for the jackknife: each holds a day of steps, and twice the longest lag."""
        least = max(24 / self.lags.step_hours, 2 * (self.lags.count - 1), 1)
        count = min(int(len(self.days) / least), MOST_BLOCKS)
        return count if count >= FEWEST_BLOCKS else 1

    def run(
        self, read: Reader, executor: Executor, progress: Callable[[float], None]
    ) -> Iterator[tuple[Ints, Surfaces]]:
        """Batches of windows, in no set order. Those that are not OK are left out."""
        times = (self.days - self.days[0]) * 24 / self.lags.step_hours
        # The first step that each can pair with.
        reach = np.searchsorted(times, times - (self.lags.count - 1 + self.lags.tolerance))
        memory = int((np.arange(len(times)) - reach).max())
        chosen, done = np.flatnonzero(self.status == Status.OK), 0
        for group in self._groups(chosen, min(CHUNK_STEPS + memory, len(times))):
            share = partial(_scaled, progress, done / len(chosen), len(group) / len(chosen))
            yield from self._run_group(group, times, reach, memory, read, executor, share)
            done += len(group)

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.blocks, 2, len(self.distances.values), self.lags.count

    def _region(self, group: Ints) -> Tile:
        boxes = self.windows.boxes[group]
        first, last = boxes[:, :2].min(axis=0), (boxes[:, :2] + boxes[:, 2:]).max(axis=0)
        return Tile(*first.tolist(), *(last - first).tolist())

    def _groups(self, group: Ints, steps: int) -> Iterator[Ints]:
        """Neighbouring windows, halved until their pixels and their sums fit in memory."""
        if not len(group):
            return
        region = self._region(group)
        held = region.columns * region.rows * steps * np.dtype(self.dtype).itemsize
        if len(group) == 1 or (
            held <= BUFFER_BYTES and len(group) * 8 * math.prod(self._shape) <= TOTALS_BYTES
        ):
            yield group
            return
        along = self.windows.boxes[group, int(region.rows > region.columns)]
        for half in np.array_split(group[np.argsort(along, kind="stable")], 2):
            yield from self._groups(np.sort(half), steps)

    def _run_group(
        self,
        group: Ints,
        times: Floats,
        reach: Ints,
        memory: int,
        read: Reader,
        executor: Executor,
        progress: Callable[[float], None],
    ) -> Iterator[tuple[Ints, Surfaces]]:
        region, largest = self._region(group), int(self.windows.boxes[group, 2:].prod(axis=1).max())
        chunk = min(CHUNK_STEPS, MOST_WINDOW_CELLS // largest - memory)
        if chunk < 1:
            raise UserError(
                f"A window spans {largest:,} pixels, which is too many for {self.lags.count} time "
                "lags. Use smaller windows, a shorter longest lag, or a cube with larger pixels."
            )
        buffer = np.empty(
            (min(chunk + memory, len(times)), region.rows, region.columns), self.dtype
        )
        totals = np.zeros((len(group), *self._shape))
        passed, daytime = np.zeros(len(group), int), np.zeros(len(group), bool)
        held = np.zeros(0, int)  # the steps in the buffer
        for block, span in enumerate(np.array_split(np.arange(len(times)), self.blocks)):
            for new in np.array_split(span, math.ceil(len(span) / chunk)):
                new = new[self._usable(group, new).any(axis=0)]
                if not len(new):
                    continue
                old = held[held >= reach[new[0]]]
                for place in range(len(old)):
                    buffer[place] = buffer[len(held) - len(old) + place]
                held = np.r_[old, new]
                read(new, region, buffer[len(old) : len(held)])
                usable = self._usable(group, held)
                daytime |= usable.any(axis=1)
                given = (buffer[: len(held)], region, len(old))
                own = np.where(usable, times[held], np.nan)
                parts = np.array_split(np.arange(len(group)), min(len(group), 16 * core_count()))
                add = partial(self._add, *given, group, own, totals[:, block])
                passed += np.concatenate(list(executor.map(add, parts)))
                progress((new[-1] + 1) / len(times))
        del buffer
        failure = np.where(daytime, Status.TOO_MANY_GAPS, Status.NO_DAYTIME_STEPS)
        status = np.where(passed > 0, Status.OK, failure)
        batch = max(1, int(RESULT_BYTES / totals[0].nbytes))
        for start in range(0, len(group), batch):
            part = slice(start, start + batch)
            yield group[part], surfaces_from(totals[part], passed[part], status[part])

    def _usable(self, group: Ints, steps: Ints) -> Bools:
        if self.places is None or self.rules.daytime_margin_hours is None:
            return np.ones((len(group), len(steps)), bool)
        longitude, latitude = self.places[group].T[:, :, None]
        return is_daytime(longitude, latitude, self.days[steps], self.rules.daytime_margin_hours)

    def _add(
        self,
        values: Floats,
        region: Tile,
        first_new: int,
        group: Ints,
        times: Floats,
        totals: Floats,
        part: Ints,
    ) -> Ints:
        """Add a chunk to the totals of a part of the group. Returns how many steps passed."""
        boxes, members = self.windows.boxes[group[part]].tolist(), self.windows.members
        scratch = np.empty(max(scratch_size(len(values), *box[2:]) for box in boxes), self.dtype)
        passed, shape = [], None
        for k, (column, row, columns, rows) in zip(part, boxes):
            if members is not None:
                shape = self._outline(members[group[k]])
            outside, gates = shape = shape or self._outline(np.ones((rows, columns), bool))
            window = (values, (row - region.row, column - region.column), outside, gates)
            pairing = (times[k], first_new, self.lags.tolerance)
            bases = basis(columns, self.dtype), basis(rows, self.dtype)
            passed.append(
                add_window(*window, *pairing, bases, self.distances.slots, scratch, totals[k])
            )
        return np.array(passed)

    def _outline(self, member: Bools) -> tuple[Floats, Floats]:
        """The `outside` and the `gates` of `add_window`."""
        (rows, columns), (height, width) = np.nonzero(member), member.shape
        least, shift = len(rows) * (1 - self.rules.most_missing), self.rules.most_shift
        gates = np.array([least, columns.mean(), shift * width, rows.mean(), shift * height])
        return np.where(member, 0, np.nan).astype(self.dtype, order="C"), gates


def _scaled(progress: Callable[[float], None], start: float, width: float, share: float) -> None:
    progress(start + width * share)
