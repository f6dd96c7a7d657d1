"""What describes a set of covariance surfaces: the windows' places, the lags and the units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyproj import CRS

from ..arrays import Floats, Ints
from ..geometry.grid import Grid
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
    zones: Any = None  # an array of shapely's multipolygons, where there are no squares
    names: list[str] | None = None  # of the zones

    def __len__(self) -> int:
        return len(self.x)

    def distances_of(self, windows: Ints) -> Floats:
        """Return the distance lags (window, distance) of these windows."""
        values, stretch = self.distances.values, self.distances.stretch
        if stretch is None:
            return np.tile(values, (len(windows), 1))
        return values * stretch[windows][:, self.distances.axes]
