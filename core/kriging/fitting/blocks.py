"""Cuts observations into compact blocks, whose likelihoods add up to an approximate one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...compiled import compiled
from ...tasks import Inline
from ..neighbours.tree import split_at
from ..observations import DAY

BLOCK_SIZE = 80
EXACT_UP_TO = 320  # observations that form one block, for which the likelihood is exact
THINNING = 4  # from one scale of blocks to the next


class Blocks(NamedTuple):
    rows: Ints
    edges: Ints  # block k is rows[edges[k]:edges[k + 1]]

    @classmethod
    def of(cls, groups: Sequence[Ints]) -> Blocks:
        return cls(np.concatenate(groups), np.cumsum([0, *map(len, groups)]))


def partition(
    table: Floats, rows: Ints, size: int, km_per_day: float, chosen: Ints | None = None
) -> list[Ints]:
    """Cut the rows into compact groups of at most `size`, with a day counted as so many km.

    They are in spatial order. With `chosen`, only the groups in those places are cut out.
    """
    points, order = np.zeros((len(rows), 5)), rows.copy()
    points[:, : DAY + 1] = table[rows, : DAY + 1]
    points[:, DAY] *= km_per_day
    parts = math.ceil(len(rows) / size)
    chosen = np.arange(parts) if chosen is None else chosen
    _bisect(points, order, np.searchsorted(np.sort(chosen), np.arange(parts + 1)))
    edges = np.arange(parts + 1) * len(rows) // parts
    return [order[edges[k] : edges[k + 1]].copy() for k in chosen]


def sample_blocks(
    table: Floats,
    anisotropies: Sequence[float],
    budget: int,
    rng: np.random.Generator,
    executor: Executor | None = None,
) -> tuple[list[Ints], float]:
    """Draw about `budget` blocks from all over the data, cut for each space-time anisotropy.

    They are blocks of all the rows, of a quarter of them, of a sixteenth, and so on. The thinner
    the sample the wider its blocks, so short and long lags are both seen, even along a narrow
    track. Also returns how many times over they hold the data, if more than once.
    """
    if len(table) <= EXACT_UP_TO:
        return [np.arange(len(table))], 1.0
    sizes = [len(table)]
    while sizes[-1] > BLOCK_SIZE:
        sizes.append(max(sizes[-1] // THINNING, BLOCK_SIZE))
    # Where the budget binds, the wide blocks get more than their natural share of it.
    shares = 0.7 ** np.arange(len(sizes))

    def cuts() -> Iterator[tuple[Ints, int, float, Ints]]:
        for km_per_day in anisotropies:
            rows, left = rng.permutation(len(table)), budget / len(anisotropies)
            for k in reversed(range(len(sizes))):
                parts = math.ceil(sizes[k] / BLOCK_SIZE)
                count = min(parts, max(1, round(left * shares[k] / shares[: k + 1].sum())))
                steps = (np.arange(count) + rng.random()) * parts / count  # even ones spread out
                yield rows[: sizes[k]], BLOCK_SIZE, km_per_day, steps.astype(np.int64)
                left -= count

    found = (executor or Inline()).map(lambda cut: partition(table, *cut), cuts())
    chosen = [block for blocks in found for block in blocks]
    return chosen, max(1.0, sum(map(len, chosen)) / len(table))


@compiled
def _bisect(points: Floats, rows: Ints, wanted_before: Ints) -> None:
    """Halve the rows across their principal axis, which unlike x or y is the same in every CRS."""
    total, parts = len(rows), len(wanted_before) - 1
    pending = [(0, parts)]
    mean, axis, turned, scatter = np.zeros(4), np.zeros(4), np.zeros(4), np.zeros((4, 4))
    while pending:
        first, last = pending.pop()
        if last - first < 2 or wanted_before[first] == wanted_before[last]:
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
