"""Minimises by Levenberg-Marquardt within bounds, for objectives that supply their curvature.

SciPy's bounded methods either take no curvature, and need five times the evaluations, or cost
more a step than a whole small fit does here.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats, Floats]]  # cost, gradient, curvature
LONGEST_STEP = 1.5


class Minimum(NamedTuple):
    point: Floats
    cost: float
    curvature: Floats
    converged: bool


def minimise(
    objective: Objective, start: Floats, low: Floats, high: Floats, tolerance: float, steps: int
) -> Minimum:
    """Descend from `start` until a full Newton step promises less than `tolerance`."""
    point = np.clip(start, low, high)
    cost, gradient, curvature = objective(point)
    if not np.isfinite(cost):
        return Minimum(point, np.inf, curvature, False)
    damping = 0.0
    for _ in range(steps):
        free = ~(((point <= low) & (gradient > 0)) | ((point >= high) & (gradient < 0)))
        if not free.any():
            return Minimum(point, cost, curvature, True)
        stiffness, directions = np.linalg.eigh(curvature[free][:, free])
        stiffness = np.maximum(stiffness, 1e-12 * stiffness[-1] + 1e-300)
        pull = -gradient[free] @ directions
        if 0.5 * (pull**2 / stiffness).sum() < tolerance:
            return Minimum(point, cost, curvature, True)
        # Damping at least this strong keeps the move along each direction within the longest step.
        least = max(0.0, (np.abs(pull) / LONGEST_STEP - stiffness).max())
        move = pull / (stiffness + max(damping, least))
        promised = float(move @ (pull - 0.5 * stiffness * move))
        trial = point.copy()
        trial[free] += directions @ move
        trial = np.clip(trial, low, high)
        outcome = objective(trial)
        gain = cost - outcome[0]
        if gain > 0:
            point, (cost, gradient, curvature) = trial, outcome
        if gain > 0.25 * promised:
            damping /= 4
        elif promised < tolerance:
            return Minimum(point, cost, curvature, True)
        else:
            damping = max(4 * damping, 2 * least, float(move**2 @ stiffness / (move @ move)))
    return Minimum(point, cost, curvature, False)
