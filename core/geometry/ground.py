"""Where a grid's pixels lie on the globe, and how large they are there."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyproj import Geod

from ...errors import UserError
from ..arrays import Floats, Ints
from .grid import Grid
from .space import transformer, unit_size

TRUE_TO_SCALE = 0.005
NODES = 33  # a side


class PixelSize(NamedTuple):
    height: Floats  # metres
    width: Floats
    area: Floats  # square metres, which is less than their product where a projection shears


class Ground:
    """Measures pixels along geodesics of the ellipsoid, or on the plane if the CRS has no globe.

    Where a projection is true to scale all over the grid, within the share `tolerance`, its own
    metres are used. So a pixel of 30 m in UTM has 900 square metres.
    """

    def __init__(self, grid: Grid, tolerance: float = TRUE_TO_SCALE) -> None:
        self._grid, self._tolerance, self._geographic = grid, tolerance, grid.crs.geodetic_crs
        self.has_globe = self._geographic is not None and self._geographic.is_geographic
        self._convert = transformer(grid.crs, self._geographic or grid.crs)
        height, width = unit_size(grid.crs) * np.array([grid.pixel_y, grid.pixel_x])
        self._nominal = height, width, height * width

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The longitudes and latitudes of coordinates of the grid; NaN off the globe."""
        if self._geographic is None or not self.has_globe:
            raise UserError(
                f"The CRS '{self._grid.crs.name}' has no place on the globe. Assign the rasters "
                "the geographic or projected CRS that they are in."
            )
        if self._convert is not None:
            x, y = self._convert.transform(x, y)
        known = np.isfinite(x) & np.isfinite(y)
        scale = np.where(known, np.degrees(unit_size(self._geographic)), np.nan)
        return x * scale, y * scale

    def pixel_size(self, x: Floats, y: Floats) -> PixelSize:
        """The size of a pixel centred on each of these places; NaN off the globe."""
        if not self.has_globe or all(self._is_true):
            return PixelSize(*(np.full(np.shape(x), size) for size in self._nominal))
        measures = zip(self._measured(x, y), self._nominal, self._is_true)
        return PixelSize(*(0 * own + size if is_true else own for own, size, is_true in measures))

    def pixel_sides(self) -> tuple[float, float]:
        """The height and the width in metres of the grid's median pixel."""
        height, width, _ = self.pixel_size(*self._nodes)
        if np.isnan(height * width).all():
            raise UserError(
                f"A grid of {self._grid.describe()} is no place on Earth. Assign the raster the "
                "CRS that it is in."
            )
        return float(np.nanmedian(height)), float(np.nanmedian(width))

    def pixel_spacing(self) -> float:
        """The geometric mean in metres of the height and the width of the grid's median pixel."""
        return float(np.sqrt(np.prod(self.pixel_sides())))

    def pixel_areas(self, rows: Ints, columns: Ints) -> Floats:
        """The square metres of any number of pixels, interpolated from a lattice of them."""
        if not self.has_globe or self._is_true[2]:
            return np.full(len(rows), self._nominal[2])
        from scipy.ndimage import map_coordinates

        areas = self.pixel_size(*self._nodes).area
        areas = np.where(np.isnan(areas), np.nanmedian(areas), areas)
        spans = np.maximum([[self._grid.rows - 1], [self._grid.columns - 1]], 1)
        return map_coordinates(areas, (NODES - 1) / spans * [rows, columns], None, 1, "nearest")

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        grid = self._grid
        along = (np.linspace(0, max(side - 1, 1), NODES) for side in (grid.columns, grid.rows))
        columns, rows = np.meshgrid(*along)
        return grid.west + (columns + 0.5) * grid.pixel_x, grid.north - (rows + 0.5) * grid.pixel_y

    @cached_property
    def _is_true(self) -> tuple[bool, bool, bool]:
        """Whether the projection is true to scale in height, in width and in area."""
        if not self._grid.crs.is_projected:
            return False, False, False
        # Where no node is on the globe, the projection's own metres are all that is known.
        height, width, area = (
            not (np.abs(own / size - 1) >= self._tolerance).any()
            for own, size in zip(self._measured(*self._nodes), self._nominal)
        )
        return height and width, height and width, area

    def _measured(self, x: Floats, y: Floats) -> PixelSize:
        # The spheres of MODIS and of weather models stand for the Earth.
        own = self._grid.crs.get_geod()
        globe = own if own and abs(own.a / 6.378e6 - 1) > 0.01 else Geod(ellps="WGS84")
        (north, _, height), (east, _, width) = (
            globe.inv(*self.degrees(x - dx, y - dy), *self.degrees(x + dx, y + dy))
            for dx, dy in ((0, self._grid.pixel_y / 200), (self._grid.pixel_x / 200, 0))
        )
        sine = abs(np.sin(np.radians(east - north)))
        return PixelSize(100 * height, 100 * width, 1e4 * height * width * sine)
