"""Fills the holes of an image, from overlapping patches that each share one factorisation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Bools, Floats, Ints
from ..tasks import farm_out
from .kriger import Kriger
from .status import count_statuses
from .support import point_supports

PATCH, PATCH_IN_TIME = 16, 8  # cells between patches; each reaches a quarter into the next
NEIGHBOURS_OF_A_PATCH = 500
CLOSEST, SCOUTS = 12, 24  # every hole names its closest; so many holes name the further ones


class Filled(NamedTuple):
    """The results of gap filling have the shape of the holes, and are NaN outside them."""

    estimate: Floats
    sd: Floats  # of the missing measurement
    statuses: Ints  # the number of cells with each


class _Patch(NamedTuple):
    band: int
    rows: Ints
    columns: Ints
    weights: Floats


def fill_holes(
    kriger: Kriger,
    positions: Floats,
    days: Floats,
    holes: Bools,
    executor: Executor,
    progress: Callable[[float], None],
) -> Filled:
    """Krige the `holes` (bands, rows, columns), whose `positions` are (rows, columns, 3).

    Pixels are dense and have little noise, so a hole is best told by hundreds of those on its rim.
    """
    like = kriger.neighbourhood()
    metric = np.array([1.0, 1.0, 1.0, like.rule.km_per_day])
    tree = KDTree(kriger.space_time() * metric, balanced_tree=False)
    in_time = len(like.times) > 1
    if in_time:
        # So slow that a pixel is nearer to itself at any time than to the one beside it.
        slow = np.array([1.0, 1.0, 1.0, 1e-6 / np.ptp(like.times)])
        histories = KDTree(kriger.space_time() * slow, balanced_tree=False)
    size = min(kriger.settings.neighbours or NEIGHBOURS_OF_A_PATCH, tree.n)

    def solve(patch: _Patch) -> tuple[Floats, Ints]:
        places = positions[patch.rows, patch.columns]
        when = np.full(len(places), days[patch.band])
        targets = np.column_stack([places, when])
        ranked = _nearest_to_any(tree, targets * metric, size)
        if in_time:
            ranked.insert(1, histories.query(targets * slow, 2)[1].T.ravel())
        rows = np.concatenate(ranked)
        chosen = rows[np.sort(np.unique(rows, return_index=True)[1])[:size]]
        found = kriger.predict(kriger.among(chosen, like), point_supports(places), when)
        return np.array([found.estimate, found.sd_of_measurement(0.0) ** 2]), found.status

    sums, status = np.zeros((3, *holes.shape)), np.zeros(holes.shape, dtype=np.int8)
    done, total = 0.0, int(holes.sum())
    patches = _patches(holes, PATCH_IN_TIME if in_time else PATCH)
    for patch, (values, flags) in farm_out(executor, solve, patches):
        cells = (patch.band, patch.rows, patch.columns)
        for layer, part in zip(sums, (*values, 1.0)):
            layer[cells] += patch.weights * part
        status[cells] = np.maximum(status[cells], flags)
        done += float(patch.weights.sum())
        progress(done / total)
    sums[:2] /= np.where(holes, sums[2], np.nan)
    return Filled(sums[0], np.sqrt(sums[1]), count_statuses(status[holes]))


def _patches(holes: Bools, step: int) -> Iterator[_Patch]:
    """Yield the patches, whose weights fade smoothly across the overlaps so that no edge shows."""
    overlap = step // 4
    reach = step + 2 * overlap
    ramp = np.minimum(np.arange(reach) + 0.5, np.arange(reach)[::-1] + 0.5) / (2 * overlap)
    ramp = np.sin(np.pi / 2 * ramp.clip(max=1)) ** 2
    for band, wanted in enumerate(holes):
        padded = np.pad(wanted, overlap)
        for top in range(0, wanted.shape[0], step):
            for left in range(0, wanted.shape[1], step):
                rows, columns = np.nonzero(padded[top : top + reach, left : left + reach])
                if len(rows):
                    weights = ramp[rows] * ramp[columns]
                    yield _Patch(band, rows + top - overlap, columns + left - overlap, weights)


def _nearest_to_any(tree: KDTree, targets: Floats, size: int) -> list[Ints]:
    """Return rows in the order of their claim: each target's nearest, its second, and so on."""
    scouts = targets[np.linspace(0, len(targets) - 1, min(SCOUTS, len(targets))).astype(int)]
    closest = tree.query(targets, min(CLOSEST, size))[1].T.ravel()
    depth = min(size, 80 + 2 * len(targets))  # a few holes need few neighbours
    return [closest[: len(targets)], closest, tree.query(scouts, depth)[1].T.ravel()]
