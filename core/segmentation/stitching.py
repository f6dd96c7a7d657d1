"""Segments a scene of any size in overlapping tiles, and makes one field of what they share."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from skimage.measure import label

from ..arrays import Bools, Ints
from ..geometry.grid import Tile
from ..tasks import in_order

SIDE, MARGIN = 832, 96


def segment_scene(
    shape: tuple[int, int],
    segment: Callable[[Tile], Ints],
    allowed: tuple[float, float],
    executor: Executor,
    progress: Callable[[float], None],
    side: int = SIDE,
) -> tuple[Ints, Ints]:
    """Return labels from 1 for the largest field, and each one's pixels. A field is one piece.

    `segment` gives the regions of a tile: 0 for no field, and -1 for a gap, which stays -1.
    `allowed` holds the least and the most pixels of a field.
    """
    rows, columns = (_cuts(length, side) for length in shape)
    cores = [
        Tile(left, top, right - left, bottom - top)
        for top, bottom in zip(rows, rows[1:])
        for left, right in zip(columns, columns[1:])
    ]
    labels, sizes = np.zeros(shape, np.int32), [np.zeros(1, np.int64)]
    # For each seam and each pair of pixels across it: whether either tile saw one region there.
    across = {row: np.zeros(shape[1], bool) for row in rows[1:-1]}
    along = {column: np.zeros(shape[0], bool) for column in columns[1:-1]}
    outers, count = [_with_margin(core, shape) for core in cores], 0
    for k, regions in enumerate(in_order(executor, segment, outers)):
        core, outer = cores[k], outers[k]
        down, right = core.slices
        inner = core._replace(row=core.row - outer.row, column=core.column - outer.column).slices
        pieces = label(regions[inner].clip(0), connectivity=1)
        sizes.append(np.bincount(pieces.ravel())[1:])
        labels[down, right] = np.where(pieces > 0, pieces + count, regions[inner])
        count += len(sizes[-1])
        for seams, view, start, cuts, span in (
            (across, regions[:, inner[1]], outer.row, down, right),
            (along, regions[inner[0]].T, outer.column, right, down),
        ):
            for cut in seams.keys() & {cuts.start, cuts.stop}:
                seams[cut][span] |= view[cut - start - 1] == view[cut - start]
        progress((k + 1) / len(cores))
    pairs = [(labels[cut - 1], labels[cut], same) for cut, same in across.items()]
    pairs += [(labels[:, cut - 1], labels[:, cut], same) for cut, same in along.items()]
    numbers, pixels = _numbered(_joined(pairs, count + 1), np.concatenate(sizes), *allowed)
    numbers = np.append(numbers, -1)  # which is where a gap's -1 points
    for core in cores:
        labels[core.slices] = numbers[labels[core.slices]]
    return labels, pixels


def _cuts(length: int, side: int) -> list[int]:
    return np.linspace(0, length, -(-length // side) + 1).round().astype(int).tolist()


def _with_margin(core: Tile, shape: tuple[int, int]) -> Tile:
    top, left = max(core.row - MARGIN, 0), max(core.column - MARGIN, 0)
    bottom = min(core.row + core.rows + MARGIN, shape[0])
    return Tile(left, top, min(core.column + core.columns + MARGIN, shape[1]) - left, bottom - top)


def _joined(pairs: list[tuple[Ints, Ints, Bools]], count: int) -> Ints:
    """Return each piece's field. Two pieces are one if most of their seam is no border."""
    if not pairs:
        return np.arange(count)
    one, other, same = map(np.concatenate, zip(*pairs))
    both = (one > 0) & (other > 0)
    votes = coo_matrix((np.where(same, 1, -1)[both], (one[both], other[both])), (count, count))
    return connected_components(votes.tocsr() > 0, directed=False)[1]


def _numbered(fields: Ints, sizes: Ints, least: float, most: float) -> tuple[Ints, Ints]:
    """Return the final label of each piece, and the pixels of each label from 1 on."""
    pixels = np.bincount(fields, sizes).astype(np.int64)
    kept = np.flatnonzero((pixels >= max(least, 1)) & (pixels <= most))
    order = kept[np.argsort(-pixels[kept], kind="stable")]
    numbers = np.zeros(len(pixels), np.int32)
    numbers[order] = np.arange(1, len(order) + 1)
    return numbers[fields], pixels[order]
