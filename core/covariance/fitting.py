"""Fits a model to each window's surface, with jackknife standard errors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .descent import fit_windows
from .models import LEAST_A, MOST_GAMMA, MOST_LAMBDA, Family, correlation, logarithms
from .status import Status
from .surfaces import FEWEST_BLOCKS, Surfaces

UNRESOLVED = 0.01  # a correlation at the shortest lag below this says only that the scale is short
# Each start is a, and then the family's further parameters.
STARTS: dict[Family, list[tuple[float, ...]]] = {
    Family.PUBLISHED: [(1.3,)],
    Family.GNEITING: [(1.0, 0.2), (1.7, 0.8)],
    Family.PRODUCT_SUM: [(1.0, 0.05, 0.02), (1.6, 0.5, 0.02), (1.3, 0.2, 0.3)],
}


@dataclass(frozen=True)
class Scaling:
    """The distance and the time that count as 1 in gamma and lambda, and in their bounds."""

    distance: float = 1.0
    hours: float = 1.0

    @classmethod
    def for_lags(cls, distances: Floats, hours: Floats, degree: float) -> Scaling:
        """A degree and an hour, as published, unless the lags are of another order altogether."""
        power = math.floor(math.log10(10.001 * (distances[-1] or degree) / degree))
        step = float(hours[1]) if len(hours) > 1 else 1.0
        return cls(degree * 10.0 ** min(power, 0), step if step > 6 else 1.0)


@dataclass(frozen=True)
class FitSettings:
    family: Family = Family.PUBLISHED
    scaling: Scaling = Scaling()
    weighted: bool = False  # by the pair counts
    most_distance: float = math.inf
    fewest_steps: int = 1


@dataclass(frozen=True)
class Fits:
    parameters: Floats  # (window, parameter), as the models take them
    values: dict[str, Floats]  # the QUANTITIES, nrmse, and the family's further parameters
    sds: dict[str, Floats]  # of the QUANTITIES
    status: Ints

    @classmethod
    def joined(cls, parts: list[Fits]) -> Fits:
        values, sds = (
            {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
            for tables in ([part.values for part in parts], [part.sds for part in parts])
        )
        parameters = np.concatenate([part.parameters for part in parts])
        return cls(parameters, values, sds, np.concatenate([part.status for part in parts]))


def fit_surfaces(
    surfaces: Surfaces, distances: Floats, hours: Floats, settings: FitSettings
) -> Fits:
    """`distances` is (window, distance). Both kinds of lag start at 0."""
    family, scaling, variance = settings.family, settings.scaling, surfaces.covariance[:, 0, 0]
    known = np.isfinite(surfaces.covariance) & (surfaces.pairs > 0)
    known &= (distances <= settings.most_distance * (1 + 1e-9))[:, :, None]
    status = _screen(surfaces, known, settings)
    fitted = np.full((len(status), 1 + surfaces.changes.shape[1], family.size), np.nan)
    errors, on_bound = np.full(len(status), np.nan), np.zeros((len(status), 3), bool)
    if len(chosen := np.flatnonzero(status == Status.OK)):
        known, h, tau = known[chosen], distances[chosen] / scaling.distance, hours / scaling.hours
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
    replicates = _quantities(fitted, variance[:, None] * factors, scaling)
    values = {name: column[:, 0] for name, column in replicates.items()}
    sds = {name: _jackknife(column[:, 1:]) for name, column in replicates.items()}
    for names, held in zip((("gamma", "time_scale"), ("lambda", "length_scale"), "a"), on_bound.T):
        for name in names:  # a bound hides how far the value could be off
            sds[name][held] = np.nan
    values["nrmse"] = errors
    return Fits(fitted[:, 0], {**values, **_further(family, fitted[:, 0])}, sds, status)


def fitted_surface(
    parameters: Floats, distances: Floats, hours: Floats, settings: FitSettings
) -> Floats:
    """The correlation (distance, time lag), at rising lags."""
    scaling = settings.scaling
    return correlation(
        settings.family, parameters, distances / scaling.distance, hours / scaling.hours
    )


def _screen(surfaces: Surfaces, known: Bools, settings: FitSettings) -> Ints:
    in_time, in_space = known[:, :, 1:].any(axis=(1, 2)), known[:, 1:].any(axis=(1, 2))
    too_few = ~(in_time & in_space) | (known.sum(axis=(1, 2)) <= settings.family.size)
    reasons = {
        Status.TOO_MANY_GAPS: ~known[:, 0, 0],
        Status.TOO_FEW_STEPS: surfaces.steps < settings.fewest_steps,
        Status.CONSTANT_VALUES: ~(surfaces.covariance[:, 0, 0] > 0),
        Status.TOO_FEW_LAGS: too_few,
    }
    own = np.select(list(reasons.values()), list(reasons), Status.OK)
    return np.where(known[:, 0, 0] | (surfaces.status == Status.OK), own, surfaces.status)


def _bounds(family: Family, shortest: Floats) -> Floats:
    """The paper's lower bound of 0 is a scale far under the shortest lag."""
    floor = np.minimum(np.log(shortest) * family.most_a, 0) - 7
    ceiling = [math.log(MOST_GAMMA), math.log(MOST_LAMBDA), family.most_a, 1, 1]
    return np.array([[*floor, LEAST_A, 0, 0], ceiling])[:, : family.size]


def _starts(family: Family, seen: Floats, known: Bools, h: Floats, tau: Floats) -> Floats:
    """Each scale from the first lag at which the correlation is under a half, or else the last."""
    points = []
    curves = (seen[:, 0], known[:, 0], tau + 0 * h[:, :1]), (seen[:, :, 0], known[:, :, 0], h)
    for curve, present, lags in curves:
        fallen = present & (curve < 0.5)
        last = np.maximum(present.shape[1] - 1 - present[:, ::-1].argmax(axis=1), 1)
        at = np.arange(len(curve)), np.where(fallen.any(axis=1), fallen.argmax(axis=1), last)
        points.append((np.log(lags[at]), np.log(-np.log(curve[at].clip(0.1, 0.99)))))
    starts = np.empty((len(seen), len(STARTS[family]), family.size))
    starts[:, :, 2:] = STARTS[family]
    for k, (log_lag, log_fall) in enumerate(points):
        starts[:, :, k] = starts[:, :, 2] * log_lag[:, None] - log_fall[:, None]
    return starts


def _quantities(fitted: Floats, variance: Floats, scaling: Scaling) -> dict[str, Floats]:
    log_gamma, log_lambda, a = np.moveaxis(fitted[..., :3], -1, 0)
    return {
        "variance": np.where(np.isnan(a), np.nan, variance),
        "gamma": np.minimum(np.exp(log_gamma), MOST_GAMMA),
        "lambda": np.minimum(np.exp(log_lambda), MOST_LAMBDA),
        "a": a,
        "time_scale": scaling.hours * np.exp(log_gamma / a),
        "length_scale": scaling.distance * np.exp(log_lambda / a),
    }


def _further(family: Family, parameters: Floats) -> dict[str, Floats]:
    if family is Family.PRODUCT_SUM:
        u, v = parameters[:, 3:].T
        return {"space_only": u, "time_only": (1 - u) * v}
    return {"interaction": parameters[:, 3]} if family is Family.GNEITING else {}


def _jackknife(replicates: Floats) -> Floats:
    """The standard error from the values with one block left out: (window, block), or NaN."""
    blocks = np.maximum(np.isfinite(replicates).sum(axis=1), 1)
    mean = np.nansum(replicates, axis=1) / blocks
    squares = np.nansum((replicates - mean[:, None]) ** 2, axis=1)
    return np.where(blocks >= FEWEST_BLOCKS, np.sqrt(squares * (blocks - 1) / blocks), np.nan)
