"""Turns polygons into supports, by cutting each into patches along scan lines."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ..arrays import Floats
from ..geometry.polygons import Geometries, parts_of
from .support import PATCHES_A_SIDE, Locate, Supports, side_lengths

Rings = Sequence[Floats]  # the rings (n, 2) of one polygon, the outer one first; or a lone point
LINES_A_PATCH = 6


def shape_supports(locate: Locate, shapes: Geometries) -> Supports:
    """Return the support of each shape's area, or for a shape without area, of its parts."""
    parts: list[list[Rings]] = [[] for _ in shapes]
    for part, owner in (*zip(*parts_of(shapes)), *zip(*parts_of(shapes, 0))):
        parts[owner].append(
            list(map(shapely.get_coordinates, [*shapely.get_rings(part)] or [part]))
        )
    patches = list(map(_patches, parts))
    counts = np.array([len(rows) for rows in patches])
    x, y, variance_x, variance_y, area = np.concatenate(patches).T
    unit = max(math.sqrt(max(variance_x.max(), variance_y.max())), 1e-6)
    km_x, km_y = side_lengths(locate, x, y, (unit, unit)) / unit
    positions, weights = locate(x, y), area * km_x * km_y
    blurs = (variance_x * km_x**2 + variance_y * km_y**2) / 2
    starts = np.cumsum(counts) - counts
    known = np.where(np.isfinite(positions), weights[:, None], 0.0)
    totals = np.add.reduceat(known, starts)
    centres = np.add.reduceat(np.nan_to_num(positions) * known, starts)
    centres /= np.where(totals > 0, totals, np.nan)
    return Supports.of(centres, positions, blurs, weights, counts)


def _patches(shape: Sequence[Rings]) -> Floats:
    """Return a row for each patch of a shape: x, y, their variances, and its area."""
    # These areas are of bounding boxes, which unlike a ring's own are not 0 for a figure of eight.
    areas = np.array([np.ptp(part[0], axis=0).prod() for part in shape])
    found = [
        _scan(part, math.ceil(PATCHES_A_SIDE * math.sqrt(area / areas.sum())))
        for part, area in zip(shape, areas)
        if area > 0
    ]
    if sum(map(len, found)):
        return np.concatenate(found)
    return np.array([[*part[0].mean(axis=0), 0.0, 0.0, 1.0] for part in shape])


def _scan(part: Rings, side: int) -> Floats:
    """Cut the bounding box into side x side, and measure what lies inside by the even-odd rule."""
    origin, size = part[0].min(axis=0), np.ptp(part[0], axis=0)
    start = (np.concatenate(part) - origin) / size
    end = (np.concatenate([np.roll(ring, -1, axis=0) for ring in part]) - origin) / size
    lines = side * LINES_A_PATCH
    heights = (np.arange(lines) + 0.5) / lines
    line, edge = np.nonzero((start[:, 1] <= heights[:, None]) != (end[:, 1] <= heights[:, None]))
    a, b = start[edge], end[edge]
    crossings = a[:, 0] + (heights[line] - a[:, 1]) * (b[:, 0] - a[:, 0]) / (b[:, 1] - a[:, 1])
    order = np.lexsort([crossings, line])
    line, crossings = line[order][::2, None], crossings[order]
    columns = np.arange(side)
    left = np.maximum(crossings[::2, None], columns / side)
    length = np.maximum(np.minimum(crossings[1::2, None], (columns + 1) / side) - left, 0.0)
    x, y = left + length / 2, heights[line]
    patch = (line // LINES_A_PATCH * side + columns).ravel()
    moments = (1.0, x, y, x**2 + length**2 / 12, y**2 + lines**-2 / 12)
    sums = np.array([np.bincount(patch, (length * moment).ravel()) for moment in moments])
    sums = sums[:, sums[0] > 1e-14]
    means = (sums[1:3] / sums[0]).T
    variances = np.maximum((sums[3:] / sums[0]).T - means**2, 0.0)
    areas = sums[0] / lines * size.prod()
    return np.column_stack([origin + means * size, variances * size**2, areas])
