"""Where a grid's pixels lie on the globe, and how large they are there."""

from __future__ import annotations

import numpy as np
from pyproj import Geod
from scipy.interpolate import RegularGridInterpolator

from ...errors import UserError
from ..arrays import Floats
from .grid import Grid
from .space import transformer, unit_size

TRUE_TO_SCALE = 0.005  # of area: within it a projection's own square metres are used, as in UTM
NODES = 33  # a side


class Ground:
    def __init__(self, grid: Grid) -> None:
        geographic = grid.crs.geodetic_crs
        if geographic is None or not geographic.is_geographic:
            raise UserError(
                f"The CRS '{grid.crs.name}' has no place on the globe. Assign the rasters the "
                "geographic or projected CRS that they are in."
            )
        self._grid, self._convert = grid, transformer(grid.crs, geographic)
        self._to_degrees, self._globe = np.degrees(unit_size(geographic)), Geod(ellps="WGS84")

    def degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude; NaN off the globe."""
        if self._convert is not None:
            x, y = self._convert.transform(x, y)
        scale = np.where(np.isfinite(x) & np.isfinite(y), self._to_degrees, np.nan)
        return x * scale, y * scale

    def pixel_sides(self) -> tuple[float, float]:
        """The typical metres down and across."""
        down, across, _ = self._shapes()
        return float(np.nanmedian(down)), float(np.nanmedian(across))

    def pixel_areas(self, rows: Floats, columns: Floats) -> Floats:
        """In square metres."""
        grid, (_, _, areas) = self._grid, self._shapes()
        nominal = grid.pixel_x * grid.pixel_y * unit_size(grid.crs) ** 2
        if grid.crs.is_projected and np.nanmax(np.abs(areas / nominal - 1)) < TRUE_TO_SCALE:
            return np.full(len(rows), nominal)
        areas = np.where(np.isnan(areas), np.nanmedian(areas), areas)
        return RegularGridInterpolator(self._nodes(), areas)((rows, columns))

    def _nodes(self) -> list[Floats]:
        sides = (self._grid.rows, self._grid.columns)
        return [np.linspace(0, max(side - 1, 1), NODES) for side in sides]

    def _shapes(self) -> tuple[Floats, Floats, Floats]:
        """The height, width and area of the pixels at the nodes."""
        grid, (rows, columns) = self._grid, np.meshgrid(*self._nodes(), indexing="ij")
        x, y = grid.west + (columns + 0.5) * grid.pixel_x, grid.north - (rows + 0.5) * grid.pixel_y
        (north, _, down), (east, _, across) = (
            self._globe.inv(*self.degrees(x, y), *self.degrees(x + dx / 100, y + dy / 100))
            for dx, dy in ((0, grid.pixel_y), (grid.pixel_x, 0))
        )
        return 100 * down, 100 * across, 1e4 * down * across * abs(np.sin(np.radians(east - north)))
