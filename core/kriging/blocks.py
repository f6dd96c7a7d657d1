"""Cuts observations into compact blocks, whose likelihoods add up to an approximate one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import compiled
from .observations import DAY
from .tree import split_at

BLOCK_SIZE = 80
EXACT_UP_TO = 320  # observations that form one block, for which the likelihood is exact
THINNING = 4  # from one scale of blocks to the next


class Blocks(NamedTuple):
    rows: Ints
    edges: Ints  # block k is rows[edges[k]:edges[k + 1]]

    @classmethod
    def of(cls, groups: Sequence[Ints]) -> Blocks:
        return cls(np.concatenate(groups), np.cumsum([0, *map(len, groups)]))


def partition(table: Floats, rows: Ints, size: int, speed: float) -> list[Ints]:
    """Compact groups of at most `size` of the rows, with a day counted as `speed` km."""
    points, order = np.zeros((len(rows), 5)), rows.copy()
    points[:, : DAY + 1] = table[rows, : DAY + 1]
    points[:, DAY] *= speed
    parts = math.ceil(len(rows) / size)
    _bisect(points, order, parts)
    return np.split(order, np.arange(1, parts) * len(rows) // parts)


def blocks_at_all_scales(table: Floats, rows: Ints, speed: float) -> list[list[Ints]]:
    """Blocks of all the rows, of a quarter of them, of a sixteenth, ..., down to a single block.

    The thinner the sample the wider its blocks, so short and long lags are both seen, even along
    a narrow track. `rows` must be in random order.
    """
    scales = [partition(table, rows, BLOCK_SIZE, speed)]
    while len(rows) > BLOCK_SIZE:
        rows = rows[: max(len(rows) // THINNING, BLOCK_SIZE)]
        scales.append(partition(table, rows, BLOCK_SIZE, speed))
    return scales


def sample_blocks(
    table: Floats, speeds: Sequence[float], budget: int, rng: np.random.Generator
) -> tuple[list[Ints], float]:
    """About `budget` blocks from all over the data, cut once for each of the `speeds`.

    Also returns how many times over they hold the data, if more than once.
    """
    if len(table) <= EXACT_UP_TO:
        return [np.arange(len(table))], 1.0
    chosen: list[Ints] = []
    for speed in speeds:
        scales = blocks_at_all_scales(table, rng.permutation(len(table)), speed)
        # Where the budget binds, the wide blocks get more than their natural share of it.
        shares = 0.7 ** np.arange(len(scales))
        left = budget / len(speeds)
        for k in reversed(range(len(scales))):
            count = min(len(scales[k]), max(1, round(left * shares[k] / shares[: k + 1].sum())))
            # Blocks are listed in spatial order, so even steps spread the sample.
            steps = (np.arange(count) + rng.random()) * len(scales[k]) / count
            chosen += [scales[k][int(step)] for step in steps]
            left -= count
    return chosen, max(1.0, sum(map(len, chosen)) / len(table))


@compiled
def _bisect(points: Floats, rows: Ints, parts: int) -> None:
    """Halve across the principal axis, which unlike x or y is the same in every CRS."""
    total = len(rows)
    pending = [(0, parts)]
    mean, axis, turned, scatter = np.zeros(4), np.zeros(4), np.zeros(4), np.zeros((4, 4))
    while pending:
        first, last = pending.pop()
        if last - first < 2:
            continue
        start, stop, half = first * total // parts, last * total // parts, (first + last) // 2
        stride = max(1, (stop - start) // 256)
        sample = points[start:stop:stride]
        for j in range(4):
            mean[j] = sample[:, j].mean()
        for j in range(4):
            for k in range(4):
                scatter[j, k] = 0.0
                for row in sample:
                    scatter[j, k] += (row[j] - mean[j]) * (row[k] - mean[k])
        # Power iteration, begun at the point with the lowest row number: a random one.
        seed = start + np.argmin(rows[start:stop])
        for j in range(4):
            axis[j] = points[seed, j] - mean[j]
        for _ in range(6):
            length = 1e-300
            for j in range(4):
                turned[j] = 0.0
                for k in range(4):
                    turned[j] += scatter[j, k] * axis[k]
                length += turned[j] ** 2
            for j in range(4):
                axis[j] = turned[j] / math.sqrt(length)
        for i in range(start, stop):
            points[i, 4] = 0.0
            for j in range(4):
                points[i, 4] += axis[j] * (points[i, j] - mean[j])
        split_at(points, rows, 4, start, stop, half * total // parts)
        pending.append((first, half))
        pending.append((half, last))
