"""What a cube usually looks like at a time: the harmonic mean that gaps fall back on."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from .harmonics import WELL_SPREAD, Cycles, Regression

RIDGE = 1.0  # in dates
POOLED = 3.0  # dates' worth of the scene's variance in each pixel's


class Usual:
    """A date is the scene's level plus a pattern, and both follow the cycles that the dates allow.

    Taking out each date's level first keeps the weather of a half-clouded date out of the pattern.
    """

    def __init__(self, days: Floats, read: Callable[[int], Floats]) -> None:
        self._read, self._levels = read, np.full(len(days), np.nan)
        for date in range(len(days)):
            image = read(date)
            self._levels[date] = _mean(image)
        self._dates: list[int] = np.flatnonzero(np.isfinite(self._levels)).tolist()
        self.cycles = next(
            cycles
            for cycles in (Cycles(1, 1), Cycles(1, 0), Cycles(0, 1), Cycles(0, 0))
            if not any(cycles)
            or (
                len(self._dates) >= 2 * len(cycles.names)
                and cycles.spread(days[self._dates]) > WELL_SPREAD
            )
        )
        self._design, self._shape = self.cycles.design(days), image.shape
        self._fit()
        for date in self._dates:  # again, now that it is known which pixels are the warm ones
            self._levels[date] = _mean(read(date) - self._pattern(date))
        self._fit()

    @property
    def dates(self) -> int:
        """Those with any data."""
        return len(self._dates)

    def mean(self, date: int) -> Floats:
        design, levels = self._design[self._dates], self._levels[self._dates]
        level = self._design[date] @ np.linalg.lstsq(design, levels, rcond=None)[0]
        return level + self._pattern(date)

    def variance(self, date: int) -> Floats:
        """Of a date that was not seen, about its `mean`."""
        design, levels = self._design[self._dates], self._levels[self._dates]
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
        """From the other dates alone, so that it fits no better where this one is clear."""
        anomaly = self._read(date) - self._levels[date]
        self._regression.add(self._design[date], anomaly, -1)
        coefficients = self._regression.solve(RIDGE).coefficients
        self._regression.add(self._design[date], anomaly)
        return np.tensordot(self._design[date], coefficients, 1)

    def _fit(self) -> None:
        self._regression = Regression(self._design.shape[1], self._shape)
        for date in self._dates:
            self._regression.add(self._design[date], self._read(date) - self._levels[date])
        self._solution = self._regression.solve(RIDGE)

    def _pattern(self, date: int) -> Floats:
        return np.tensordot(self._design[date], self._solution.coefficients, 1)


def _mean(image: Floats) -> float:
    known = image[np.isfinite(image)]
    return float(known.mean(dtype=float)) if len(known) else np.nan
