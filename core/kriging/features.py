"""Kriging at points and over polygons."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..tasks import farm_out
from .kriger import Estimates, Kriger
from .observations import BLUR
from .polygons import Shape, shape_supports
from .solver import Neighbourhood
from .support import Locate, Supports, point_supports

SHAPES_A_TASK = 256


def krige_shapes(
    kriger: Kriger,
    locate: Locate,
    shapes: Sequence[Shape],
    days: Floats,
    executor: Executor,
    progress: Callable[[float], None],
) -> Estimates:
    """NaN for a shape that is empty or has no place, and for one whose day is NaN."""
    found: dict[str, Any] = {
        field.name: np.full(len(shapes), np.nan) for field in fields(Estimates)
    }
    done = 0
    for detail_km, members, is_point in _classes(locate, shapes, days):
        around = kriger.neighbourhood(detail_km, for_shapes=not is_point)
        size = kriger.targets_a_task(around)
        parts = [members[start : start + size] for start in range(0, len(members), size)]
        tasks = (
            (_supports(locate, [shapes[k] for k in part], is_point), days[part]) for part in parts
        )
        solve = partial(_predict, kriger, around)
        solved = farm_out(executor, solve, tasks, kriger.task_bytes(around))
        for (_, result), part in zip(solved, parts):
            for name, column in found.items():
                column[part] = getattr(result, name)
            done += len(part)
            progress(done / len(shapes))
    return Estimates(**found)


def _predict(kriger: Kriger, around: Neighbourhood, task: tuple[Supports, Floats]) -> Estimates:
    return kriger.predict(around, *task)


def _supports(locate: Locate, shapes: Sequence[Shape], is_point: bool) -> Supports:
    if is_point:
        return point_supports(locate(*np.array([shape[0][0][0] for shape in shapes]).T))
    return shape_supports(locate, shapes)


def _classes(
    locate: Locate, shapes: Sequence[Shape], days: Floats
) -> Iterator[tuple[float, Ints, bool]]:
    """Shapes by size, since a large one is served by merged observations and a small one is not."""
    usable = np.array([len(shape) > 0 for shape in shapes], dtype=bool) & np.isfinite(days)
    lone = np.array([len(shape) == 1 and len(shape[0][0]) == 1 for shape in shapes], dtype=bool)
    points, others = np.flatnonzero(usable & lone), np.flatnonzero(usable & ~lone)
    if len(points):
        centres = _supports(locate, [shapes[k] for k in points.tolist()], is_point=True).centres
        points = points[np.isfinite(centres).all(axis=1)]
    if len(points):
        yield 0.0, points, True
    details = np.full(len(others), np.nan)
    for start in range(0, len(others), SHAPES_A_TASK):
        part = slice(start, start + SHAPES_A_TASK)
        supports = shape_supports(locate, [shapes[k] for k in others[part]])
        # A square patch of side s has a blur of s^2 / 12, and is the finest detail worth keeping.
        blurs = np.add.reduceat(supports.points[:, BLUR] * supports.weights, supports.edges[:-1])
        sides = np.sqrt(12 * blurs) + 0 * supports.centres[:, 0]
        details[part] = 2.0 ** np.round(np.log2(np.maximum(sides, 1e-6)))
    for detail_km in np.unique(details[np.isfinite(details)]):
        yield float(detail_km), others[details == detail_km], False
