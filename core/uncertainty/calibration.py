"""Corrects what the back-transform of normal scores does to variograms and correlations.

A real scene is not normal on any scale, so members that fit its scores miss its own variograms by
up to a half. A matrix near the identity, applied to the random part of the scores, takes that up.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.optimize import approx_fprime, least_squares

from ..arrays import Bools, Floats, Ints
from .normalscores import BackTransform

LAGS = (1, 3, 8, 20)  # pixels
# A miss of 0.01 in a correlation counts as one of 10 % in a variogram, or a gain 0.2 from 1.
BY_CORRELATION, BY_GAIN = 10.0, 0.5


def sample_pixels(valid: Bools, count: int, rng: np.random.Generator) -> Ints:
    """Draw valid pixels, each above its partner at every lag (or itself): (1 + lags, count)."""
    first = rng.choice(np.flatnonzero(valid), count)
    row, column = np.divmod(first, valid.shape[1])
    is_down, lags = rng.random(count) < 0.5, np.array([0, *LAGS])[:, None]
    rows, columns = row + lags * is_down, column + lags * ~is_down
    is_inside = (rows < valid.shape[0]) & (columns < valid.shape[1])
    partners = np.where(is_inside, rows * valid.shape[1] + columns, first)
    return np.where(valid.ravel()[partners], partners, first)


def fit_gain(observed: Floats, trend: Floats, random: Floats, tables: Sequence[Floats]) -> Floats:
    """Fit the gain matrix to arrays (variables, 1 + lags, count) taken at `sample_pixels`."""
    size, wanted = len(observed), _statistics(observed)
    identity = np.eye(size).ravel()

    def misses(gain: Floats) -> Floats:
        scores = trend + np.tensordot(gain.reshape(size, size), random, 1)
        values = np.array([BackTransform(own[0], table)(own) for own, table in zip(scores, tables)])
        return np.r_[np.nan_to_num(_statistics(values) - wanted), BY_GAIN * (gain - identity)]

    # The Jacobian's steps are long enough to span the corners of the back-transforms.
    jacobian = partial(approx_fprime, f=misses, epsilon=0.01)
    return least_squares(misses, identity, jacobian, ftol=0.03, max_nfev=5).x.reshape(size, size)


def _statistics(values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        squares = ((values[:, 1:] - values[:, :1]) ** 2).mean(axis=2)
        pairs = np.atleast_2d(np.corrcoef(values[:, 0]))[np.triu_indices(len(values), 1)]
        return np.r_[np.log(np.where(squares > 0, squares, np.nan)).ravel(), BY_CORRELATION * pairs]
