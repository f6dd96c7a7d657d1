"""Simulates random fields of a given covariance, and the swaths that a satellite sees of them."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .model import Correlation, CovarianceModel

WAVES = 1000
DEGREES_OF_FREEDOM = {"exponential": 1, "matern32": 3, "matern52": 5}  # of the spectrum, a t


class RandomField:
    """The field sums plane waves from the spectrum of an isotropic Matérn or Gaussian model."""

    def __init__(self, model: CovarianceModel, rng: np.random.Generator) -> None:
        terms = model.terms
        self._in_space = np.concatenate([_frequencies(term.space, 3, rng) for term in terms])
        self._in_time = np.concatenate([_frequencies(term.time, 1, rng) for term in terms])[:, 0]
        self._phases = rng.uniform(0, 2 * np.pi, len(self._in_time))
        self._amplitudes = np.repeat([np.sqrt(2 * term.sill / WAVES) for term in terms], WAVES)

    def __call__(self, positions: Floats, days: Floats) -> Floats:
        """Return the values of the field over (days, positions)."""
        turns = np.outer(days, self._in_time) + self._phases
        cosines, sines = self._amplitudes * np.cos(turns), self._amplitudes * np.sin(turns)
        parts = []
        for start in range(0, len(positions), 1000):
            angles = (self._in_space @ positions[start : start + 1000].T).astype(np.float32)
            parts.append(cosines @ np.cos(angles) - sines @ np.sin(angles))
        return np.concatenate(parts, axis=1)


def _frequencies(factor: Correlation | None, axes: int, rng: np.random.Generator) -> Floats:
    if factor is None:
        return np.zeros((WAVES, axes))
    normal = rng.normal(size=(WAVES, axes)) / factor.range
    if factor.model == "gaussian":
        return normal * 2**0.5
    return normal / np.sqrt(rng.chisquare(DEGREES_OF_FREEDOM[factor.model], (WAVES, 1)))


def swaths(
    bounds: tuple[float, float, float, float], day: int, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw longitudes and latitudes in slanted strips that move on each day."""
    west, south, east, north = bounds
    apart = (east - west) / 3
    latitudes = rng.uniform(south, north, count)
    across = apart * (rng.integers(0, 3, count) + 0.38 * day + rng.uniform(0, 0.3, count))
    return west + (across - 0.25 * (latitudes - south)) % (east - west), latitudes
