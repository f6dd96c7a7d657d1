"""Bounded least squares for one window after another: Levenberg-Marquardt with an active set."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..compiled import back_substitute, cholesky, compiled, dot, inner, whiten
from .models import fill_surface

DIFFERENCE = 1e-6
MOST_ITERATIONS = 300
LONGEST_STEP = 2.0  # of a logarithm, so that no step lands where the model is flat
# Of the sum of squares. A jackknife replicate needs its shift to a few per cent only.
TOLERANCE, REPLICATE_TOLERANCE = 1e-9, 1e-6


class Workspace(NamedTuple):
    """Surfaces are (time lag, distance), flattened."""

    target: Floats  # the empirical correlation, and 0 without pairs
    roots: Floats  # of the weights
    residuals: Floats
    slopes: Floats  # a surface for each parameter
    normal: Floats
    factor: Floats
    vectors: Floats  # the gradient, the step and the trial parameters
    flags: Ints
    work: Floats


@inner
def _misfit(
    family: int, at: Floats, log_h: Floats, log_tau: Floats, space: Workspace, out: Floats
) -> float:
    fill_surface(family, at, log_h, log_tau, space.work, out)
    target, roots, total = space.target, space.roots, 0.0
    for i in range(len(out)):
        out[i] = (out[i] - target[i]) * roots[i]
        total += out[i] * out[i]
    return total


@inner
def _linearise(family: int, at: Floats, log_h: Floats, log_tau: Floats, space: Workspace) -> None:
    """The normal equations round `at`, whose residuals are in the workspace."""
    residuals, roots, target, cells = space.residuals, space.roots, space.target, len(space.roots)
    for k in range(len(at)):
        slope, before = space.slopes[k], at[k]
        at[k] += DIFFERENCE
        fill_surface(family, at, log_h, log_tau, space.work, slope)
        at[k], gradient = before, 0.0
        for i in range(cells):
            slope[i] = ((slope[i] - target[i]) * roots[i] - residuals[i]) / DIFFERENCE
            gradient += slope[i] * residuals[i]
        space.vectors[0, k] = gradient
        for other in range(k + 1):
            space.normal[other, k] = dot(space.slopes[other], slope, cells)


@inner
def _propose(at: Floats, bounds: Floats, damping: float, space: Workspace) -> float:
    """Set the trial parameters. Returns about how much the sum of squares should fall."""
    gradient, step, trial, size = space.vectors[0], space.vectors[1], space.vectors[2], len(at)
    for k in range(size):
        for other in range(k + 1):
            space.factor[other, k] = space.normal[other, k]
        space.factor[k, k] += damping * space.normal[k, k] + 1e-14
        step[k] = -gradient[k]
        if at[k] <= bounds[0, k] if gradient[k] > 0 else at[k] >= bounds[1, k]:
            space.factor[k, k], step[k] = 1e30, 0.0  # held on its bound
    if not cholesky(space.factor, size, space.flags):
        step[:] = 0.0
    else:
        whiten(space.factor, size, step)
        back_substitute(space.factor, size, step)
    for k in range(size):
        move = min(max(step[k], -LONGEST_STEP), LONGEST_STEP)
        trial[k] = min(max(at[k] + move, bounds[0, k]), bounds[1, k])
    return -dot(step, gradient, size)


@inner
def _descend(
    family: int,
    at: Floats,
    bounds: Floats,
    log_h: Floats,
    log_tau: Floats,
    tolerance: float,
    space: Workspace,
) -> tuple[float, bool]:
    """Move `at` to a minimum. Returns the sum of squares, and whether it settled."""
    cost, damping = _misfit(family, at, log_h, log_tau, space, space.residuals), 1e-4
    trial = space.vectors[2]
    for _ in range(MOST_ITERATIONS):
        _linearise(family, at, log_h, log_tau, space)
        while True:
            if _propose(at, bounds, damping, space) <= tolerance * cost + 1e-20 or damping > 1e10:
                return cost, True
            found = _misfit(family, trial, log_h, log_tau, space, space.residuals)
            if found < cost:
                break
            damping = max(8 * damping, 1e-3)
        for k in range(len(at)):
            at[k] = trial[k]
        cost, damping = found, max(damping / 4, 1e-9)
    return cost, False


@compiled
def fit_windows(
    family: int,
    correlations: Floats,
    roots: Floats,
    changes: Floats,
    log_h: Floats,
    log_tau: Floats,
    starts: Floats,
    bounds: Floats,
) -> tuple[Floats, Floats, Bools]:
    """The parameters, the root mean square error, and whether the search settled.

    Surfaces are (window, distance, time lag), with a root weight of 0 where there are no pairs.
    `starts` is (window, start, parameter). The parameters are (window, replicate, parameter): the
    fit comes first, then one for each block of `changes`, which is NaN if that changes nothing.
    """
    (count, distances, lags), size = correlations.shape, bounds.shape[1]
    cells = distances * lags
    space = Workspace(
        *(np.empty(cells), np.empty(cells), np.empty(cells), np.empty((size, cells))),
        *(np.zeros((size, size)), np.zeros((size, size)), np.empty((3, size))),
        *(np.empty(4, np.int32), np.empty(distances + lags)),
    )
    fitted = np.full((count, 1 + changes.shape[1], size), np.nan)
    errors, settled = np.empty(count), np.zeros(count, np.bool_)
    target, weights = space.target.reshape(lags, distances), space.roots.reshape(lags, distances)
    for window in range(count):
        seen, h, best, least = correlations[window], log_h[window], fitted[window, 0], np.inf
        for i in range(distances):
            for lag in range(lags):
                target[lag, i], weights[lag, i] = seen[i, lag], roots[window, i, lag]
        for start in starts[window]:
            at = start.copy()
            cost, is_settled = _descend(family, at, bounds, h, log_tau, TOLERANCE, space)
            if cost < least:
                least, settled[window] = cost, is_settled
                for k in range(size):
                    best[k] = at[k]
        fill_surface(family, best, h, log_tau, space.work, space.residuals)
        squares, known = 0.0, 0
        for i in range(cells):
            squares += (space.residuals[i] - space.target[i]) ** 2 if space.roots[i] else 0.0
            known += space.roots[i] > 0
        errors[window] = np.sqrt(squares / known)
        for block in range(changes.shape[1]):
            change, at = changes[window, block], fitted[window, 1 + block]
            if change[0, 0] > -1 and change.any():
                for i in range(distances):
                    for lag in range(lags):
                        target[lag, i] = (seen[i, lag] + change[i, lag]) / (1 + change[0, 0])
                for k in range(size):
                    at[k] = best[k]
                _descend(family, at, bounds, h, log_tau, REPLICATE_TOLERANCE, space)
    return fitted, errors, settled
