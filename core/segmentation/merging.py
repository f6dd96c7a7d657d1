"""Joins neighbouring regions for as long as the border between them is weak.

scikit-image's `merge_hierarchical` joins one pair at a time in Python. Here all pairs that are
each other's cheapest neighbour join at once, in array operations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints


class Borders(NamedTuple):
    """The borders of a partition, with an element for each pair of regions that touch."""

    strength: Floats  # the mean along the border
    smaller: Floats  # the pixels of the smaller region
    first: Floats  # (features, borders): the means of one region
    second: Floats  # and those of the other


def merge_regions(
    regions: Ints,
    strengths: Floats,
    cost: Callable[[Borders], Floats],
    features: Sequence[Floats] = (),
) -> Ints:
    """Join regions until no border costs under 1. Region 0 stays apart, and numbers go unused.

    The strength between two pixels is the greater of theirs.
    """
    count, flat = int(regions.max()) + 1, regions.ravel()
    sums = np.array([np.bincount(flat, w, count) for w in (None, *map(np.ravel, features))], float)
    first, second, total = _pixel_borders(regions, strengths)
    first, second, total, length = _gathered(first, second, total, np.ones(len(total)), count)
    history = []
    while True:
        ones, others = sums[:, first], sums[:, second]
        means = ones[1:] / ones[0], others[1:] / others[0]
        costs = cost(Borders(total / length, np.minimum(ones[0], others[0]), *means))
        if not len(chosen := _mutual(first, second, costs, count)):
            break
        kept, lost = first[chosen], second[chosen]
        history.append((kept, lost))
        sums[:, kept] += sums[:, lost]
        renamed = np.arange(count)
        renamed[lost] = kept
        first, second, total, length = _gathered(
            renamed[first], renamed[second], total, length, count
        )
    owners = np.arange(count, dtype=np.int32)
    for kept, lost in reversed(history):
        owners[lost] = owners[kept]
    return owners[regions]


def _pixel_borders(regions: Ints, strengths: Floats) -> tuple[Ints, Ints, Floats]:
    parts = []
    for labels, values in ((regions, strengths), (regions.T, strengths.T)):
        one, other = labels[:-1], labels[1:]
        at = (one != other) & (one > 0) & (other > 0)
        parts.append((one[at], other[at], np.maximum(values[:-1][at], values[1:][at])))
    first, second, total = map(np.concatenate, zip(*parts))
    return first.astype(np.int64), second.astype(np.int64), total


def _gathered(
    first: Ints, second: Ints, total: Floats, length: Floats, count: int
) -> tuple[Ints, Ints, Floats, Floats]:
    """Sum the borders into one for each pair of different regions."""
    keys = np.minimum(first, second) * count + np.maximum(first, second)
    apart = np.flatnonzero(first != second)
    order = apart[np.argsort(keys[apart], kind="stable")]  # quick, as most are in order already
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    total, length = (np.add.reduceat(v[order], starts, dtype=float) for v in (total, length))
    return keys[starts] // count, keys[starts] % count, total, length


def _mutual(first: Ints, second: Ints, costs: Floats, count: int) -> Ints:
    """Return the borders under 1 that are the cheapest of both their regions."""
    borders = np.flatnonzero(costs < 1)
    # Ties are broken in a scrambled order: in row order a flat area would join one pair a round.
    for keys in (costs, (first * 2654435761 + second * 40503) % 2147483647):
        key, best = keys[borders].astype(float), np.full(count, np.inf)
        ends = first[borders], second[borders]
        for end in ends:
            np.minimum.at(best, end, key)
        borders = borders[(key == best[ends[0]]) & (key == best[ends[1]])]
    return borders
