"""Kriging with external drift: one slope on each covariate, from which each system may depart."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .observations import DAY, VALUE, Covariates
from .support import Supports

# The precision of a local slope about the overall one, in standard deviations of the value for one
# of the covariate. It settles a slope that the neighbours leave open, and barely touches others.
SLOPE_PRECISION = 1.0
FREE_SLOPE = 1e-9  # textbook kriging with external drift


class Drift:
    def __init__(self, covariates: Covariates | None, table: Floats) -> None:
        self._covariates = covariates
        raw = covariates(table[:, :DAY]) if covariates else np.zeros((len(table), 0))
        self._mean = raw.mean(axis=0)
        self._sd = np.where(np.ptp(raw, axis=0), raw.std(axis=0), np.inf)
        self._columns = (raw - self._mean) / self._sd
        self._slopes = np.linalg.lstsq(self._columns, table[:, VALUE], rcond=1e-8)[0]
        self.slopes = self._slopes / self._sd  # in the table's unit, for one unit of each covariate

    def removed_from(self, table: Floats) -> Floats:
        """Return the fitted table with residuals as its values, and the covariates added."""
        extended = np.column_stack([table, self._columns])
        extended[:, VALUE] -= self.trend(self._columns)
        return extended

    def over(self, supports: Supports) -> Floats:
        """Return the mean of each standardised covariate over each support, or NaN without any."""
        if self._covariates is None:
            return np.zeros((len(supports.centres), 0))
        values = (self._covariates(supports.points[:, :DAY]) - self._mean) / self._sd
        weights, starts = np.isfinite(values) * supports.weights[:, None], supports.edges[:-1]
        totals = np.add.reduceat(weights, starts)
        sums = np.add.reduceat(np.nan_to_num(values) * weights, starts)
        return sums / np.where(totals > 0, totals, np.nan)

    def trend(self, columns: Floats) -> Floats:
        return columns @ self._slopes
