"""Each pixel's regression on annual and daily sines and cosines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints

YEAR = 365.2425  # days
# Bounds on the smallest eigenvalue of X'X / n, which is 0.5 for dates spread evenly.
SINGULAR, WELL_SPREAD = 1e-4, 0.02
PIXELS_AT_ONCE = 1 << 16


class Cycles(NamedTuple):
    """How many harmonics of the year and of the day. Phases count from 1970-01-01 00:00 UTC."""

    annual: int
    daily: int

    @property
    def names(self) -> list[str]:
        pairs = [(period, k + 1) for period, n in self._asdict().items() for k in range(n)]
        return ["mean", *(f"{period}_{wave}_{k}" for period, k in pairs for wave in ("cos", "sin"))]

    def design(self, days: Floats) -> Floats:
        """(dates, coefficients)."""
        rates = np.r_[np.arange(1, self.annual + 1) / YEAR, np.arange(1, self.daily + 1)]
        angles = 2 * np.pi * (days[:, None] * rates % 1)
        waves = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(
            len(days), 2 * len(rates)
        )
        return np.column_stack([np.ones(len(days)), waves])

    def spread(self, days: Floats) -> float:
        """How well the dates tell the coefficients apart."""
        design = self.design(days)
        return float(np.linalg.eigvalsh(design.T @ design / len(days))[0])


class Solution(NamedTuple):
    coefficients: Floats  # (coefficients, rows, columns)
    squares: Floats  # the sum of the squared residuals
    counts: Ints


class Regression:
    """The normal equations of every pixel, to which images with gaps are added one at a time."""

    def __init__(self, size: int, shape: tuple[int, int]) -> None:
        self._pairs = np.triu_indices(size)
        self._products = np.zeros((len(self._pairs[0]), *shape))
        self._moments, self._squares = np.zeros((size, *shape)), np.zeros(shape)

    def add(self, row: Floats, image: Floats, sign: int = 1) -> None:
        """`row` is the date's row of the design. A sign of -1 takes the image out again."""
        known = np.isfinite(image)
        values = np.where(known, image, 0.0).astype(float)
        for total, product in zip(self._products, row[self._pairs[0]] * row[self._pairs[1]]):
            total += sign * product * known
        for total, regressor in zip(self._moments, row):
            total += sign * regressor * values
        self._squares += sign * values**2

    def solve(self, ridge: float = 0.0) -> Solution:
        """NaN where the dates cannot fix the coefficients.

        A ridge draws all but the mean toward 0, so that one date is enough.
        """
        size, counts = len(self._moments), self._products[0].round().astype(int)
        products = self._products.reshape(len(self._products), -1)
        moments = self._moments.reshape(size, -1)
        coefficients = np.full(moments.shape, np.nan)
        enough = np.flatnonzero(counts > (0 if ridge else size))
        for start in range(0, len(enough), PIXELS_AT_ONCE):
            some = enough[start : start + PIXELS_AT_ONCE]
            normal = np.empty((len(some), size, size))
            normal[:, self._pairs[0], self._pairs[1]] = products[:, some].T
            normal[:, self._pairs[1], self._pairs[0]] = products[:, some].T
            if ridge:
                normal += np.diag(np.r_[0, np.full(size - 1, ridge)])
            else:
                fixed = np.linalg.eigvalsh(normal)[:, 0] > SINGULAR * normal[:, 0, 0]
                some, normal = some[fixed], normal[fixed]
            coefficients[:, some] = np.linalg.solve(normal, moments.T[some, :, None])[:, :, 0].T
        explained = (coefficients * moments).sum(axis=0).reshape(counts.shape)
        squares = np.maximum(self._squares - explained, 0)
        return Solution(coefficients.reshape(self._moments.shape), squares, counts)
