"""The description of an output raster: its grid, its bands and its metadata."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .... import __version__
from ...arrays import Floats
from ...geometry.grid import Grid, Tile

FORMAT_VERSION = 1
MOST_BANDS = 65_535  # of a GeoTIFF
LARGEST = float(np.finfo(np.float32).max)
BandWriter = Callable[[int, Tile, Floats], None]  # bands count from 0


@dataclass(frozen=True)
class Band:
    name: str
    unit: str = ""
    day: float | None = None


@dataclass(frozen=True)
class RasterLayout:
    grid: Grid
    bands: Sequence[Band]
    settings: dict[str, Any] = field(default_factory=dict)  # those that made the raster

    @property
    def is_cube(self) -> bool:
        """Whether it holds one quantity on dates. Each band is then described by its time alone."""
        return len({band.name for band in self.bands}) == 1 and self.bands[0].day is not None

    @property
    def tags(self) -> dict[str, str]:
        return {
            "TERRAKRIG_VERSION": __version__,
            "TERRAKRIG_FORMAT": str(FORMAT_VERSION),
            "TERRAKRIG_SETTINGS": json.dumps(self.settings),
        }


def single(values: Floats) -> Floats:
    """The values as a raster stores them: in single precision, and never infinite."""
    return values.clip(-LARGEST, LARGEST).astype(np.float32)
