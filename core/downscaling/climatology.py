"""A cube's climatology: the harmonic mean at any time of year and day, which gaps fall back on."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .harmonics import WELL_SPREAD, Cycles, Regression

RIDGE = 1.0  # in dates
POOLED = 3.0  # dates' worth of the scene's variance in each pixel's


class Climatology:
    """A date is the scene's level plus a pattern, and both follow the cycles that the dates allow.

    Taking out each date's level first keeps the weather of a half-clouded date out of the pattern.
    """

    def __init__(self, days: Floats, read: Callable[[int], Floats]) -> None:
        self._read, self._levels = read, np.full(len(days), np.nan)
        for date in range(len(days)):
            image = read(date)
            self._levels[date] = _mean(image)
        self.dates: list[int] = np.flatnonzero(np.isfinite(self._levels)).tolist()  # with data
        for cycles in (Cycles(1, 1), Cycles(1, 0), Cycles(0, 1), Cycles(0, 0)):
            is_enough = len(self.dates) >= 2 * len(cycles.names)
            if is_enough and cycles.conditioning(days[self.dates]) > WELL_SPREAD:
                break
        self.cycles = cycles
        self._design, self._shape = self.cycles.design(days), image.shape
        self._fit()
        for date in self.dates:  # again, now that it is known which pixels are the warm ones
            self._levels[date] = _mean(read(date) - self._pattern(date))
        self._fit()

    def mean(self, date: int) -> Floats:
        design, levels = self._design[self.dates], self._levels[self.dates]
        level = self._design[date] @ np.linalg.lstsq(design, levels, rcond=None)[0]
        return level + self._pattern(date)

    def variance(self, date: int) -> Floats:
        """Return the variance of an unobserved date about its climatological mean."""
        design, levels = self._design[self.dates], self._levels[self.dates]
        (count, size), row = design.shape, self._design[date]
        misfits = levels - design @ np.linalg.lstsq(design, levels, rcond=None)[0]
        leverage = row @ np.linalg.solve(design.T @ design, row)
        _, squares, counts = self._solution
        free = np.maximum(counts - size, 0)
        squares = np.where(free > 0, squares, 0)
        own = (squares + POOLED * squares.sum() / max(free.sum(), 1)) / (free + POOLED)
        weather = misfits @ misfits / (count - size) * (1 + leverage)
        return weather + own * (1 + leverage * count / np.maximum(counts, 1))

    def pattern_without(self, date: int) -> Floats:
        """Return a date's pattern from the others alone, so it fits no better where it is clear."""
        anomaly = self._read(date) - self._levels[date]
        self._regression.add(self._design[date], anomaly, -1)
        coefficients = self._regression.solve(RIDGE)[0]
        self._regression.add(self._design[date], anomaly)
        return np.tensordot(self._design[date], coefficients, 1)

    def _fit(self) -> None:
        self._regression = Regression(self._design.shape[1], self._shape)
        for date in self.dates:
            self._regression.add(self._design[date], self._read(date) - self._levels[date])
        self._solution = self._regression.solve(RIDGE)

    def _pattern(self, date: int) -> Floats:
        return np.tensordot(self._design[date], self._solution[0], 1)


def _mean(image: Floats) -> float:
    known = image[np.isfinite(image)]
    return float(known.mean(dtype=float)) if len(known) else np.nan
