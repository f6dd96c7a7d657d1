"""Fits a model to each window's surface, by least squares, with block jackknife standard errors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...jobs.covariance import FURTHER, CovarianceSettings, Family
from ..arrays import Bools, Floats, Ints
from .descent import fit_windows
from .models import logarithms
from .status import Status
from .surfaces import FEWEST_BLOCKS, Surfaces

MOST_GAMMA, MOST_LAMBDA, LEAST_A = 100.0, 10.0, 0.5
UNRESOLVED = 0.01  # a correlation at the shortest lag below this says only that the scale is short
# Each start is a, and then the family's further parameters.
STARTS: dict[Family, list[tuple[float, ...]]] = {
    Family.PUBLISHED: [(1.3,)],
    Family.GNEITING: [(1.0, 0.2), (1.7, 0.8)],
    Family.PRODUCT_SUM: [(1.0, 0.05, 0.02), (1.6, 0.5, 0.02), (1.3, 0.2, 0.3)],
}


class LagUnits(NamedTuple):
    """This distance and this time count as 1 in gamma and lambda, and in their bounds."""

    distance: float = 1.0
    hours: float = 1.0

    @classmethod
    def for_lags(cls, distances: Floats, hours: Floats, degree: float) -> LagUnits:
        """Return a degree and an hour, as published, unless the lags are of another order."""
        power = math.floor(math.log10(10.001 * (distances[-1] or degree) / degree))
        step = float(hours[1]) if len(hours) > 1 else 1.0
        return cls(degree * 10.0 ** min(power, 0), step if step > 6 else 1.0)


class Fits(NamedTuple):
    values: dict[str, Floats]  # the QUANTITIES, nrmse, and the family's further parameters
    sds: dict[str, Floats]  # of the QUANTITIES
    status: Ints

    @classmethod
    def of(cls, parts: Sequence[Fits]) -> Fits:
        values, sds, status = zip(*parts)
        return cls(joined(values), joined(sds), np.concatenate(status))


def joined(tables: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def within(distances: Floats, settings: CovarianceSettings) -> Bools:
    """Return which of the distances are short enough to be fitted."""
    return distances <= (settings.max_distance or math.inf) * (1 + 1e-9)


def fit_surfaces(
    settings: CovarianceSettings,
    units: LagUnits,
    hours: Floats,
    surfaces: Surfaces,
    distances: Floats,
) -> Fits:
    """Fit each window at its own `distances` (window, distance). Both kinds of lag start at 0."""
    family, variance = settings.family, surfaces.covariance[:, 0, 0]
    known = np.isfinite(surfaces.covariance) & (surfaces.pairs > 0)
    known &= within(distances, settings)[:, :, None]
    status = _screen(surfaces, known, settings)
    fitted = np.full((len(status), 1 + surfaces.changes.shape[1], 3 + family), np.nan)
    errors, on_bound = np.full(len(status), np.nan), np.zeros((len(status), 3), bool)
    if len(chosen := np.flatnonzero(status == Status.OK)):
        known, h, tau = known[chosen], distances[chosen] / units.distance, hours / units.hours
        seen = np.where(known, surfaces.covariance[chosen] / variance[chosen, None, None], 0.0)
        weights = known * (surfaces.pairs[chosen] if settings.weighted else 1.0)
        roots = np.sqrt(weights / weights.max(axis=(1, 2), keepdims=True))
        changes = surfaces.changes[chosen].astype(np.float32, copy=False)
        if (np.diff(h) < 0).any():  # rows and columns interleave differently in each window
            order = np.argsort(h, axis=1)
            h = np.take_along_axis(h, order, 1)
            seen, roots = (np.take_along_axis(s, order[:, :, None], 1) for s in (seen, roots))
            changes = np.take_along_axis(changes, order[:, None, :, None], 2)
        shortest = np.column_stack([np.full(len(h), tau[1]), h[:, 1]])
        bounds = _bounds(family, shortest.min(axis=0))
        starts = _starts(family, seen, roots > 0, h, tau).clip(*bounds)
        arrays = (seen, roots, changes, logarithms(h), logarithms(tau), starts, bounds)
        fitted[chosen], errors[chosen], settled = fit_windows(
            int(family), *map(np.ascontiguousarray, arrays)
        )
        best = fitted[chosen, 0, :3]
        edge = np.abs(best[:, None] - bounds[:, :3]).min(axis=1) < 1e-6
        edge[:, :2] |= np.exp(-(shortest ** best[:, 2:]) / np.exp(best[:, :2])) < UNRESOLVED
        on_bound[chosen] = edge
        status[chosen[edge.any(axis=1)]] = Status.FIT_ON_A_BOUND
        status[chosen[~settled]] = Status.FIT_NOT_CONVERGED
    factors = 1 + np.column_stack([np.zeros(len(status)), surfaces.changes[:, :, 0, 0]])
    replicates = _quantities(fitted, variance[:, None] * factors, units)
    values = {name: column[:, 0] for name, column in replicates.items()}
    sds = {name: _jackknife(column[:, 1:]) for name, column in replicates.items()}
    for names, held in zip((("gamma", "time_scale"), ("lambda", "length_scale"), "a"), on_bound.T):
        for name in names:  # a bound hides how far the value could be off
            sds[name][held] = np.nan
    values["nrmse"] = errors
    return Fits({**values, **_further(family, fitted[:, 0])}, sds, status)


def _screen(surfaces: Surfaces, known: Bools, settings: CovarianceSettings) -> Ints:
    in_time, in_space = known[:, :, 1:].any(axis=(1, 2)), known[:, 1:].any(axis=(1, 2))
    too_few = ~(in_time & in_space) | (known.sum(axis=(1, 2)) <= 3 + settings.family)
    reasons = {
        Status.TOO_MANY_GAPS: ~known[:, 0, 0],
        Status.TOO_FEW_STEPS: surfaces.steps < (settings.min_steps or 1),
        Status.CONSTANT_VALUES: ~(surfaces.covariance[:, 0, 0] > 0),
        Status.TOO_FEW_LAGS: too_few,
    }
    own = np.select(list(reasons.values()), list(reasons), Status.OK)
    return np.where(known[:, 0, 0] | (surfaces.status == Status.OK), own, surfaces.status)


def _bounds(family: Family, shortest: Floats) -> Floats:
    """Return the lower and upper bounds. The paper's 0 is a scale far under the shortest lag."""
    most_a = 3.0 if family is Family.PUBLISHED else 2.0  # above 2 none is a valid covariance
    floor = np.minimum(np.log(shortest) * most_a, 0) - 7
    ceiling = [math.log(MOST_GAMMA), math.log(MOST_LAMBDA), most_a, 1, 1]
    return np.array([[*floor, LEAST_A, 0, 0], ceiling])[:, : 3 + family]


def _starts(family: Family, seen: Floats, known: Bools, h: Floats, tau: Floats) -> Floats:
    """Guess each scale from the first lag with a correlation under a half, or else the last."""
    points = []
    curves = (seen[:, 0], known[:, 0], tau + 0 * h[:, :1]), (seen[:, :, 0], known[:, :, 0], h)
    for curve, present, lags in curves:
        fallen = present & (curve < 0.5)
        last = np.maximum(present.shape[1] - 1 - present[:, ::-1].argmax(axis=1), 1)
        at = np.arange(len(curve)), np.where(fallen.any(axis=1), fallen.argmax(axis=1), last)
        points.append((np.log(lags[at]), np.log(-np.log(curve[at].clip(0.1, 0.99)))))
    starts = np.empty((len(seen), len(STARTS[family]), 3 + family))
    starts[:, :, 2:] = STARTS[family]
    for k, (log_lag, log_fall) in enumerate(points):
        starts[:, :, k] = starts[:, :, 2] * log_lag[:, None] - log_fall[:, None]
    return starts


def _quantities(fitted: Floats, variance: Floats, units: LagUnits) -> dict[str, Floats]:
    log_gamma, log_lambda, a = np.moveaxis(fitted[..., :3], -1, 0)
    return {
        "variance": np.where(np.isnan(a), np.nan, variance),
        "gamma": np.minimum(np.exp(log_gamma), MOST_GAMMA),
        "lambda": np.minimum(np.exp(log_lambda), MOST_LAMBDA),
        "a": a,
        "time_scale": units.hours * np.exp(log_gamma / a),
        "length_scale": units.distance * np.exp(log_lambda / a),
    }


def _further(family: Family, parameters: Floats) -> dict[str, Floats]:
    further = parameters[:, 3:].T.copy()
    further[1:] *= 1 - further[:1]  # the product-sum's share of time alone is (1 - u) v
    return dict(zip(FURTHER[family], further))


def _jackknife(replicates: Floats) -> Floats:
    """Return the standard error, or NaN, from the delete-one-block values (window, block)."""
    blocks = np.maximum(np.isfinite(replicates).sum(axis=1), 1)
    mean = np.nansum(replicates, axis=1) / blocks
    squares = np.nansum((replicates - mean[:, None]) ** 2, axis=1)
    return np.where(blocks >= FEWEST_BLOCKS, np.sqrt(squares * (blocks - 1) / blocks), np.nan)
