"""What describes a set of surfaces: the windows' places, the lags and the units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from ..arrays import Floats, Ints
from ..geometry.grid import Grid
from ..kriging.polygons import Shape
from .lags import Distances


@dataclass(frozen=True)
class Survey:
    crs: CRS
    x: Floats  # of the windows' centres
    y: Floats
    distances: Distances
    hours: Floats
    unit: str  # of the cube's values
    cells: Grid | None = None  # squares are drawn on these, row after row
    size: float = 0.0  # of a square, in CRS units
    zones: list[Shape] | None = None
    names: list[str] | None = None  # of the zones

    def __len__(self) -> int:
        return len(self.x)

    def distances_of(self, windows: Ints) -> Floats:
        """(window, distance)."""
        values, stretch = self.distances.values, self.distances.stretch
        if stretch is None:
            return np.tile(values, (len(windows), 1))
        return values * stretch[windows][:, self.distances.axes]


def squared(unit: str) -> str:
    """The unit of a variance."""
    return unit and (f"{unit}²" if unit.removeprefix("°").isalpha() else f"({unit})²")
