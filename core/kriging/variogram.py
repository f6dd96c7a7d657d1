"""Reads a model's variogram: its semivariance at a lag, and the lag of a semivariance."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..compiled import compiled
from .kernels import EAST, evaluate, new_batch
from .model import Structure
from .observations import DAY

# The lag, in ranges, at which each of `model.SHAPES` is down to 1/e.
FOLDING_LAGS = np.array([1.0, 1.0, 0.45225, 2.14619, 2.90463, 0.0])


@compiled
def _covariance_at(structure: Structure, parameters: Floats, km: Floats, days: Floats) -> Floats:
    batch = new_batch(structure, len(km))
    for i in range(len(km)):
        batch.lags[EAST, i], batch.lags[DAY, i] = km[i], days[i]
    evaluate(structure, parameters, 0.0, batch, len(km))
    return batch.covariance


def semivariance(
    structure: Structure, parameters: Floats, km: Floats | float, days: Floats | float
) -> Floats:
    """Return the field's semivariance without errors, at the mean range over all directions."""
    distance, gap = (np.array(lag, dtype=float) for lag in np.broadcast_arrays(km, days))
    straight = structure._replace(arc=False)
    covariance = _covariance_at(straight, parameters, distance.ravel(), gap.ravel())
    sill = float(parameters[structure.sills].sum())
    return (sill - covariance).clip(min=0).reshape(distance.shape)


def lag_reaching(structure: Structure, parameters: Floats, level: float, in_time: bool) -> float:
    """Return the km, or the days, at which the semivariance passes `level`; or infinity."""
    lags = np.geomspace(1e-8, 1e8, 800)
    km, days = (0 * lags, lags) if in_time else (lags, 0 * lags)
    curve = np.maximum.accumulate(semivariance(structure, parameters, km, days))
    return float(np.interp(level, curve, lags)) if curve[-1] > level else math.inf


def correlation_lengths(structure: Structure, parameters: Floats) -> tuple[Floats, Floats]:
    """Return the km and days over which correlation falls to 1/e, or NaN, for rows of parameters.

    With several terms it is the harmonic mean of theirs, weighted by their sills, which is what
    sets the slope of the variogram at short lags.
    """
    sides = (
        (structure.space_shapes, structure.space_ranges, structure.terms[:, 0]),
        (structure.time_shapes, structure.time_ranges, structure.terms[:, 1]),
    )
    found = []
    for shapes, ranges, factors in sides:
        terms = np.flatnonzero(np.r_[FOLDING_LAGS[shapes], 0.0][factors] > 0)
        lengths = (parameters[:, ranges] * FOLDING_LAGS[shapes])[:, factors[terms]]
        sills = parameters[:, structure.sills][:, terms]
        slope = (sills / lengths).sum(axis=1)
        found.append(sills.sum(axis=1) / np.where(slope, slope, np.nan))
    return found[0], found[1]


def correlation_length(structure: Structure, parameters: Floats) -> tuple[float, float]:
    km, days = correlation_lengths(structure, parameters[None])
    return float(km[0]), float(days[0])


def space_time_anisotropy(structure: Structure, parameters: Floats) -> float:
    """Return the km over which a model decorrelates as much as it does in a day; 0 if never."""
    if not len(structure.time_shapes):
        return 0.0
    # The terms that vary in both say most about how the two compare.
    joint, chosen = (structure.terms >= 0).all(axis=1), parameters.copy()
    if chosen[structure.sills][joint].any():
        chosen[structure.sills] *= joint
    km, days = correlation_length(structure, chosen)
    return (1e4 if math.isnan(km) else km) / (1e-3 if math.isnan(days) else days)
