"""Observations, and the table of them that the compiled loops read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

# Columns of a table. A row is one observation or the weighted mean of several close ones:
# SHARE is the sum of the squared weights (1 for a single one), ERROR2 the reported error variance
# of the mean, and BLUR its spatial extent (see `support.py`).
X, Y, Z, DAY, BLUR, VALUE, SHARE, ERROR2 = range(8)


@dataclass(frozen=True)
class Observations:
    """Finite measurements at `positions` (n, 3) of a `Space`, whose radius is `radius_km`."""

    positions: Floats
    values: Floats
    days: Floats | None = None  # since 1970-01-01 UTC
    errors: Floats | None = None  # reported standard deviations
    radius_km: float = 0.0

    @property
    def has_time(self) -> bool:
        """Whether the observations are from more than one instant."""
        return self.days is not None and bool(self.days.min() < self.days.max())

    def table(self, offset: float, scale: float, seed: int) -> Floats:
        """Rows with values as (value - offset) / scale, in a seeded random order.

        Any leading part is thus a random sample. The rows are sorted first, so that the order does
        not depend on the file's order or, save among equal values, on the CRS.
        """
        table = np.zeros((len(self.values), 8))
        table[:, :DAY] = self.positions
        table[:, VALUE] = (self.values - offset) / scale
        table[:, SHARE] = 1.0
        if self.days is not None:
            table[:, DAY] = self.days
        if self.errors is not None:
            table[:, ERROR2] = (self.errors / scale) ** 2
        order = np.lexsort([table[:, column] for column in (Y, X, ERROR2, DAY, VALUE)])
        return table.take(np.random.default_rng(seed).permutation(order), axis=0)
