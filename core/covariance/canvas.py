"""The grid on which the windows' results are drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.grid import Grid


@dataclass(frozen=True)
class Canvas:
    grid: Grid
    owners: Ints  # (row, column): each cell's window, or -1

    def image(self, values: Floats | Ints) -> Floats:
        """From a value for each window."""
        return np.r_[values, np.nan][self.owners]
