"""Summaries over the members of an ensemble, which lie along the last axis. NaN is no member."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from ..arrays import Floats

LEAST_FOR_NORMALITY = 5
NULL_SAMPLES, NULL_MEMBERS = 40_000, 400
NULL_KNOTS = 250
SIGNIFICANCE = 0.05


class OrderStatistics:
    def __init__(self, members: Floats) -> None:
        self.values = np.sort(members, axis=-1).astype(float, copy=False)  # NaN last
        self._known = np.isfinite(self.values)
        self.count = np.count_nonzero(self._known, axis=-1)
        self.mean = self._over_count(self.values.sum(axis=-1, where=self._known))
        self._deviations = self.values - self.mean[..., None]
        squares = (self._deviations**2).sum(axis=-1, where=self._known)
        self.sd = np.sqrt(squares / np.where(self.count > 1, self.count - 1, np.nan))

    def quantiles(self, percents: Sequence[float]) -> Floats:
        """The least member with at least each share at or below it, as (percents, ...)."""
        ranks = np.ceil(self.count[..., None] * np.array(percents) / 100 - 1e-9).astype(int)
        return np.moveaxis(np.take_along_axis(self.values, (ranks - 1).clip(0), -1), -1, 0)

    def share_above(self, threshold: Floats | float) -> Floats:
        return self._over_count((self.values > np.asarray(threshold)[..., None]).sum(axis=-1))

    def distance_from_normal(self) -> Floats:
        """The Kolmogorov-Smirnov distance from a fitted normal law; NaN without a spread."""
        highest = np.fmax.reduce(self.values, axis=-1)
        is_testable = (self.count >= LEAST_FOR_NORMALITY) & (highest > self.values[..., 0])
        levels = ndtr(self._deviations / np.where(is_testable, self.sd, np.nan)[..., None])
        count = np.maximum(self.count, 1)
        middles = (np.arange(self.values.shape[-1]) + 0.5) / count[..., None]
        return np.fmax.reduce(np.abs(levels - middles), axis=-1) + 0.5 / count

    def normality(self) -> Floats:
        """Lilliefors' p-value, interpolated in the simulated distribution of the statistic.

        A count of the simulated values beyond it would jump by a whole step on a rounding error.
        """
        members = min(max(self.values.shape[-1], LEAST_FOR_NORMALITY), NULL_MEMBERS)
        null = _null_distribution(members)
        spacings = np.geomspace(1, len(null), NULL_KNOTS), np.linspace(1, len(null), NULL_KNOTS)
        ranks = np.unique(np.concatenate(spacings).round().astype(int))[::-1]  # 1 is the largest
        return np.interp(self.modified_distance(), null[-ranks], ranks / (len(null) + 1))

    def modified_distance(self) -> Floats:
        """The distance times Stephens' factor, whose distribution barely depends on the count."""
        root = np.sqrt(np.maximum(self.count, 1))
        return self.distance_from_normal() * (root - 0.01 + 0.85 / root)

    def _over_count(self, total: Floats) -> Floats:
        return total / np.where(self.count, self.count, np.nan)


@lru_cache(maxsize=4)
def _null_distribution(members: int) -> Floats:
    rng = np.random.default_rng(0)
    batches = (rng.standard_normal((NULL_SAMPLES // 40, members)) for _ in range(40))
    return np.sort(
        np.concatenate([OrderStatistics(batch).modified_distance() for batch in batches])
    )


def covariance_with(members: Floats, point: Floats) -> tuple[Floats, Floats]:
    """The covariance and the correlation with one pixel, over the members that both have."""
    both = np.isfinite(members) & np.isfinite(point)
    count = np.count_nonzero(both, axis=-1)
    count = np.where(count > 1, count, np.nan)
    first, second = (np.where(both, values, 0.0).astype(float) for values in (members, point))
    first, second = (both * (v - (v.sum(axis=-1) / count)[..., None]) for v in (first, second))
    product = (first * second).sum(axis=-1)
    scale = (first**2).sum(axis=-1) * (second**2).sum(axis=-1)
    return product / (count - 1), product / np.sqrt(np.where(scale > 0, scale, np.nan))
