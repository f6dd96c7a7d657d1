"""Builds k-d trees over place and time, for searches whose metric changes with the target.

SciPy's tree has one metric, no weights, and cannot be searched from a compiled loop.
"""

from __future__ import annotations

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...compiled import compiled, inner
from ...tasks import Inline
from ..observations import DAY

LEAF_SIZE = 24
BRANCHES, SMALLEST_BRANCH = 4, 10_000  # the parts of a tree that grow side by side
WEIGHT = DAY + 1  # the row after the coordinates
START, STOP, CHILD = range(3)
Boxes = tuple[Ints, Floats, Floats]  # nodes, low and high, as in a tree


class Tree(NamedTuple):
    """This is a forest: points of like weight share a tree, which keeps search bounds tight."""

    points: Floats  # (5, n): x, y, z, day and weight, in tree order
    rows: Ints  # the table row of each point
    nodes: Ints  # start, stop and first child (0 in a leaf); the second child follows the first
    low: Floats  # a row a node: the least of each of the five
    high: Floats
    roots: int  # the first nodes are the roots


def build_tree(
    table: Floats,
    km_per_day: float,
    weights: Floats | None = None,
    executor: Executor | None = None,
) -> Tree:
    """Index a table. `km_per_day` only shapes the boxes, and a search may use any other."""
    weights = np.ones(len(table)) if weights is None else weights
    km_per_day = float(km_per_day)
    classes = np.floor(np.log2(np.maximum(weights / weights.max(), 1e-30)) + 1e-9).astype(np.int8)
    rows = np.argsort(classes, kind="stable")
    edges = np.r_[0, np.flatnonzero(np.diff(classes[rows])) + 1, len(rows)]
    points = np.column_stack([table[:, :WEIGHT], weights])[rows]
    size = max(-(-len(rows) // BRANCHES), SMALLEST_BRANCH)
    trunk = _grow(points, rows, edges, km_per_day, size)
    tips = np.flatnonzero(trunk[0][:, CHILD] == 0)
    branches = (executor or Inline()).map(
        lambda tip: _grow(points, rows, trunk[0][tip, :CHILD], km_per_day, LEAF_SIZE), tips
    )
    nodes, low, high = _grafted(trunk, tips, list(branches))
    return Tree(np.ascontiguousarray(points.T), rows, nodes, low, high, len(edges) - 1)


def _grafted(trunk: Boxes, tips: Ints, branches: list[Boxes]) -> Boxes:
    """Join the branches: the root of each takes the place of its tip, and the rest go last."""
    count = len(trunk[0])
    for tip, (nodes, _, _) in zip(tips, branches):
        nodes[nodes[:, CHILD] > 0, CHILD] += count - 1
        trunk[0][tip] = nodes[0]
        count += len(nodes) - 1
    nodes, low, high = (
        np.concatenate([first, *(part[1:] for part in others)])
        for first, *others in zip(trunk, *branches)
    )
    return nodes, low, high


@compiled
def _grow(points: Floats, rows: Ints, edges: Ints, km_per_day: float, leaf_size: int) -> Boxes:
    capacity = 4 * (edges[-1] - edges[0]) // leaf_size + 2 * len(edges)
    nodes = np.zeros((capacity, 3), dtype=np.int64)
    low, high = np.empty((capacity, 5)), np.empty((capacity, 5))
    count = len(edges) - 1
    for root in range(count):
        nodes[root, START], nodes[root, STOP] = edges[root], edges[root + 1]
    node = 0
    while node < count:
        start, stop = nodes[node, START], nodes[node, STOP]
        axis, widest = 0, -1.0
        for k in range(5):
            least = most = points[start, k]
            for i in range(start, stop):
                least, most = min(least, points[i, k]), max(most, points[i, k])
            low[node, k], high[node, k] = least, most
            width = (most - least) * (km_per_day if k == DAY else 1.0)
            if k < WEIGHT and width > widest:
                axis, widest = k, width
        if stop - start > leaf_size:
            middle = (start + stop) // 2
            split_at(points, rows, axis, start, stop, middle)
            nodes[node, CHILD] = count
            nodes[count, START], nodes[count, STOP] = start, middle
            nodes[count + 1, START], nodes[count + 1, STOP] = middle, stop
            count += 2
        node += 1
    return nodes[:count].copy(), low[:count].copy(), high[:count].copy()


@inner
def split_at(points: Floats, rows: Ints, axis: int, start: int, stop: int, middle: int) -> None:
    """Reorder start:stop so that the points before `middle` are the lowest along `axis`."""
    left, right = start, stop - 1
    while left < right:
        pivot, i, j = points[middle, axis], left, right
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                rows[i], rows[j] = rows[j], rows[i]
                for k in range(points.shape[1]):
                    points[i, k], points[j, k] = points[j, k], points[i, k]
                i, j = i + 1, j - 1
        if j < middle:
            left = i
        if middle < i:
            right = j


def distances_to_earlier(table: Floats, km_per_day: float, executor: Executor) -> Floats:
    """Return each row's space-time distance to the nearest row above it, or infinity for none."""
    tree = build_tree(table, km_per_day, executor=executor)
    earliest = _earliest_rows(tree)
    spans = [(start, min(start + 20_000, len(table))) for start in range(0, len(table), 20_000)]
    parts = executor.map(lambda span: _nearest_earlier(tree, earliest, km_per_day, *span), spans)
    distances = np.empty(len(table))
    distances[tree.rows] = np.concatenate(list(parts))
    return distances


@compiled
def _earliest_rows(tree: Tree) -> Ints:
    earliest = np.zeros(len(tree.nodes), dtype=np.int64)
    for node in range(len(tree.nodes) - 1, -1, -1):
        child = tree.nodes[node, CHILD]
        if child:
            earliest[node] = min(earliest[child], earliest[child + 1])
        else:
            earliest[node] = tree.rows[tree.nodes[node, START] : tree.nodes[node, STOP]].min()
    return earliest


@compiled
def _nearest_earlier(
    tree: Tree, earliest: Ints, km_per_day: float, first: int, last: int
) -> Floats:
    out, stack, points = np.empty(last - first), np.zeros(128, dtype=np.int64), tree.points
    for at in range(first, last):
        row, best, depth = tree.rows[at], np.inf, 1
        stack[0] = 0
        while depth:
            depth -= 1
            node, bound = stack[depth], 0.0
            for axis in range(WEIGHT):
                here = points[axis, at]
                outside = max(tree.low[node, axis] - here, here - tree.high[node, axis], 0.0)
                bound += (outside * (km_per_day if axis == DAY else 1.0)) ** 2
            if bound >= best or earliest[node] >= row:
                continue
            child = tree.nodes[node, CHILD]
            if child:
                own = 1 if at >= tree.nodes[child, STOP] else 0
                stack[depth], stack[depth + 1] = child + 1 - own, child + own
                depth += 2
                continue
            for other in range(tree.nodes[node, START], tree.nodes[node, STOP]):
                lag2 = (km_per_day * (points[DAY, other] - points[DAY, at])) ** 2
                for axis in range(DAY):
                    lag2 += (points[axis, other] - points[axis, at]) ** 2
                best = lag2 if lag2 < best and tree.rows[other] < row else best
        out[at - first] = np.sqrt(best)
    return out
