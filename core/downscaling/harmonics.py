"""Harmonic regression: each pixel's least-squares fit to annual and daily sines and cosines."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...errors import UserError
from ...jobs.downscaling import DownscalingSettings
from ..arrays import Floats, Ints
from ..dates import iso
from ..feedback import Feedback

YEAR = 365.2425  # days
# Bounds on the smallest eigenvalue of X'X / n, which is 0.5 for dates spread evenly.
SINGULAR, WELL_SPREAD = 1e-4, 0.02
SHORTEST_FOR_A_YEAR = 60  # days of data
PIXELS_AT_ONCE = 1 << 16


class Cycles(NamedTuple):
    """The numbers of harmonics of the year and of the day. Phases count from 1970-01-01 UTC."""

    annual: int
    daily: int

    @property
    def names(self) -> list[str]:
        pairs = [(period, k + 1) for period, n in self._asdict().items() for k in range(n)]
        return ["mean", *(f"{period}_{wave}_{k}" for period, k in pairs for wave in ("cos", "sin"))]

    def design(self, days: Floats) -> Floats:
        """Return the design matrix (dates, coefficients) for days since 1970."""
        rates = np.r_[np.arange(1, self.annual + 1) / YEAR, np.arange(1, self.daily + 1)]
        angles = 2 * np.pi * (days[:, None] * rates % 1)
        waves = (wave(angle) for angle in angles.T for wave in (np.cos, np.sin))
        return np.column_stack([np.ones(len(days)), *waves])

    def conditioning(self, days: Floats) -> float:
        """Return the least eigenvalue of X'X / n: how well the dates tell coefficients apart."""
        design = self.design(days)
        return float(np.linalg.eigvalsh(design.T @ design / len(days))[0])


def choose_cycles(
    layer: str, days: Floats, settings: DownscalingSettings, feedback: Feedback
) -> Cycles:
    """Return the harmonics asked for, or by default one of each cycle that the dates cover."""
    annual, daily = settings.annual_harmonics, settings.daily_harmonics
    cycles = Cycles(
        int(np.ptp(days) >= SHORTEST_FOR_A_YEAR) if annual is None else annual,
        int(Cycles(0, 1).conditioning(days) > WELL_SPREAD) if daily is None else daily,
    )
    size, times = len(cycles.names), len(np.unique(days))
    held = f"'{layer}' has {times} date(s), from {iso(days.min())} to {iso(days.max())}"
    if not any(cycles) and (annual, daily) != (0, 0):
        raise UserError(
            f"{held}: too few dates, or too close together, for the harmonics of a year or a day. "
            "Add dates, or set both numbers of harmonics to 0 for a plain mean."
        )
    if times <= size:
        raise UserError(
            f"{held}: too few dates, since {size} coefficients need at least {size + 1}. Add "
            "dates, or ask for fewer harmonics."
        )
    if (conditioning := cycles.conditioning(days)) <= SINGULAR:
        raise UserError(
            f"{held}. They cover too little of the year or of the day for {cycles.annual} annual "
            f"and {cycles.daily} daily harmonics. Add other seasons or hours, or ask for fewer."
        )
    feedback.info(f"{held}. Harmonics: {cycles.annual} annual and {cycles.daily} daily.")
    if conditioning < WELL_SPREAD:
        feedback.warn(
            "The dates cover only part of a cycle. The residuals are sound, but the coefficients "
            "do not describe other seasons or hours."
        )
    return cycles


class Regression:
    """The normal equations of every pixel, to which images with gaps are added one at a time."""

    def __init__(self, size: int, shape: tuple[int, int]) -> None:
        self._pairs = np.triu_indices(size)
        self._products = np.zeros((len(self._pairs[0]), *shape))
        self._moments, self._squares = np.zeros((size, *shape)), np.zeros(shape)

    def add(self, row: Floats, image: Floats, sign: int = 1) -> None:
        """Add an image with its row of the design matrix. A sign of -1 takes it out again."""
        known = np.isfinite(image)
        values = np.where(known, image, 0.0).astype(float)
        for total, product in zip(self._products, row[self._pairs[0]] * row[self._pairs[1]]):
            total += sign * product * known
        for total, regressor in zip(self._moments, row):
            total += sign * regressor * values
        self._squares += sign * values**2

    def solve(self, ridge: float = 0.0) -> tuple[Floats, Floats, Ints]:
        """Return the coefficients, their sum of squared residuals and the number of dates.

        They are NaN where the dates cannot fix them, unless a ridge draws all but the mean to 0.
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
        return coefficients.reshape(self._moments.shape), squares, counts
