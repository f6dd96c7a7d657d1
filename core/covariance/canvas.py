"""The grid on which the windows' results are drawn."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from ..arrays import Floats, Ints
from ..geometry.grid import Grid
from ..geometry.polygons import Geometries
from ..geometry.rasterising import Rasteriser
from .survey import Survey

CELLS_A_SIDE = 1000  # of the raster of zones
MOST_CELLS = 20_000_000


class Canvas(NamedTuple):
    grid: Grid
    owners: Ints  # (row, column): each cell's window, or -1

    def image(self, values: Floats | Ints) -> Floats:
        """Return the map (rows, columns) of one value for each window."""
        return np.r_[values, np.nan][self.owners]


def canvas_of(polygons: Geometries, crs: CRS) -> Canvas:
    """Give equal squares on a lattice a cell each, or else rasterise with the smaller on top."""
    if not len(drawn := np.flatnonzero(~shapely.is_empty(polygons))):
        return Canvas(Grid(crs, 0.0, 1.0, 1.0, 1.0, 1, 1), np.full((1, 1), -1))
    # With y turned over, both coordinates rise with the column and the row.
    points, boxes = shapely.get_coordinates(polygons) * [1, -1], shapely.bounds(polygons[drawn])
    first, last = boxes[:, [0, 3]] * [1, -1], boxes[:, [2, 1]] * [1, -1]
    origin, size, span = first.min(axis=0), (last - first).mean(axis=0), np.ptp(points, axis=0)
    if len(points) == 5 * len(drawn) and size.all() and (span / size).prod() <= MOST_CELLS:
        places = (points - origin) / size
        if max(abs(places - places.round()).max(), abs((last - first) / size - 1).max()) < 1e-3:
            columns, rows = (span / size).round().astype(int).tolist()
            owners = np.full((rows, columns), -1)
            column, row = ((first - origin) / size).round().astype(int).T
            owners[row, column] = drawn
            width, height = (span / [columns, rows]).tolist()
            return Canvas(Grid(crs, origin[0], -origin[1], width, height, columns, rows), owners)
    side = float(f"{span.max() / CELLS_A_SIDE or 1:.1g}")
    columns, rows = (max(1, math.ceil(length / side)) for length in span)
    grid = Grid(crs, origin[0], -origin[1], side, side, columns, rows)
    return Canvas(grid, Rasteriser(polygons).labels(grid) - 1)


def survey_canvas(survey: Survey) -> Canvas:
    if (cells := survey.cells) is None:
        return canvas_of(survey.zones, survey.crs)
    return Canvas(cells, np.arange(len(survey)).reshape(cells.rows, cells.columns))


def window_columns(survey: Survey) -> dict[str, Any]:
    """Return the columns that outline each window's place on the map, and that identify it."""
    columns = {"window": np.arange(len(survey)), "x": survey.x, "y": survey.y}
    if (cells := survey.cells) is None:
        return {"geometry": survey.zones, "zone": survey.names, **columns}
    row, column = np.divmod(np.arange(len(survey))[:, None], cells.columns)
    x = cells.west + cells.pixel_x * (column + [0, 1, 1, 0])
    y = cells.north - cells.pixel_y * (row + [1, 1, 0, 0])
    return {"geometry": shapely.polygons(np.dstack([x, y])), **columns}
