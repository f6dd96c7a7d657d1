"""The normal-score transform of a variable, and the back-transform of its realisations."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Floats

SCORES = np.linspace(-4.5, 4.5, 721)
LEVELS = ndtr(SCORES)


def quantile_table(values: Floats) -> Floats:
    ordered = np.sort(values, axis=None).astype(float)
    return np.interp(LEVELS * len(ordered) - 0.5, np.arange(len(ordered)), ordered)


def to_scores(values: Floats, table: Floats) -> Floats:
    """Mix two parts of normal scores with one of standardised values, to a variance of 1.

    Normal scores alone stretch the noise of a uniform background, which roughens the members.
    Standardised values alone leave the members of a skewed variable too smooth.
    """
    distinct, first, counts = np.unique(table, return_index=True, return_counts=True)
    normal = np.interp(values, distinct, ndtri((LEVELS[first] + LEVELS[first + counts - 1]) / 2))
    plain = values.clip(*np.interp([-3.3, 3.3], SCORES, table)).astype(float)
    plain = plain if np.ptp(plain) > 0 else values.astype(float)
    scores = 2 * normal + (plain - plain.mean()) / plain.std()
    return (scores - scores.mean()) / scores.std()


class BackTransform:
    """Quantile mapping gives realisations the distribution of the scene, and so its range."""

    def __init__(self, drawn: Floats, table: Floats) -> None:
        source = quantile_table(drawn)
        self._start, self._step = source[0], (source[-1] - source[0]) / 4095
        self._values = np.interp(self._start + self._step * np.arange(4097), source, table)

    def __call__(self, scores: Floats) -> Floats:
        place = ((scores - self._start) / self._step).clip(0, 4095)
        below = place.astype(int)
        low = self._values[below]
        return low + (place - below) * (self._values[below + 1] - low)
