"""The windows' results as polygons and as rasters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.features import rasterize

from ...arrays import Floats, Ints
from ...covariance.canvas import Canvas
from ...covariance.survey import Survey
from ...geometry.alignment import affine
from ...geometry.grid import Grid
from ...kriging.polygons import Shape
from ..rasters.layout import Band, RasterLayout
from ..rasters.writing import check_format, raster_writer
from ..ringlists import as_geojson, as_wkt

CELLS_A_SIDE = 1000  # of the raster of zones
MOST_CELLS = 20_000_000


def window_columns(survey: Survey) -> dict[str, Any]:
    """The outline of each window's place on the map, and what identifies it."""
    columns = {"window": np.arange(len(survey)), "x": survey.x, "y": survey.y}
    if (cells := survey.cells) is None:
        outlines = [as_wkt(zone) for zone in survey.zones or ()]
        return {"wkt": outlines, "zone": survey.names, **columns}
    xs = list(map(repr, (cells.west + cells.pixel_x * np.arange(cells.columns + 1)).tolist()))
    ys = list(map(repr, (cells.north - cells.pixel_y * np.arange(cells.rows + 1)).tolist()))
    outlines = [
        f"MultiPolygon ((({w} {s},{e} {s},{e} {n},{w} {n},{w} {s})))"
        for n, s in zip(ys, ys[1:])
        for w, e in zip(xs, xs[1:])
    ]
    return {"wkt": outlines, **columns}


def survey_canvas(survey: Survey) -> Canvas:
    if (cells := survey.cells) is None:
        return canvas_of(survey.zones or [], survey.crs)
    return Canvas(cells, np.arange(len(survey)).reshape(cells.rows, cells.columns))


def canvas_of(shapes: Sequence[Shape], crs: CRS) -> Canvas:
    """Equal squares on a lattice get a cell each. Of other polygons the smaller lie on top."""
    drawn = np.flatnonzero([bool(shape) for shape in shapes])
    if not len(drawn):
        return Canvas(Grid(crs, 0.0, 1.0, 1.0, 1.0, 1, 1), np.full((1, 1), -1))
    corners = [
        np.concatenate([ring for part in shapes[k] for ring in part]) for k in drawn.tolist()
    ]
    starts = np.cumsum([0, *map(len, corners[:-1])])
    points = np.concatenate(corners) * [1, -1]  # so that both rise with the column and the row
    first, last = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    origin, size, span = first.min(axis=0), (last - first).mean(axis=0), np.ptp(points, axis=0)
    if len(points) == 5 * len(drawn) and size.all() and (span / size).prod() <= MOST_CELLS:
        places = (points - origin) / size
        is_regular = np.abs(places - places.round()).max() < 1e-3
        if is_regular and np.abs((last - first) / size - 1).max() < 1e-3:
            columns, rows = (span / size).round().astype(int).tolist()
            owners = np.full((rows, columns), -1)
            column, row = ((first - origin) / size).round().astype(int).T
            owners[row, column] = drawn
            pixel = (span / [columns, rows]).tolist()
            return Canvas(
                Grid(crs, origin[0], -origin[1], pixel[0], pixel[1], columns, rows), owners
            )
    side = float(f"{span.max() / CELLS_A_SIDE or 1:.1g}")
    columns, rows = (max(1, math.ceil(length / side)) for length in span)
    grid = Grid(crs, origin[0], -origin[1], side, side, columns, rows)
    order = drawn[np.argsort(-(last - first).prod(axis=1), kind="stable")].tolist()
    parts = [(as_geojson([part]), k) for k in order for part in shapes[k]]
    return Canvas(
        grid, rasterize(parts, (rows, columns), -1, transform=affine(grid), dtype="int32")
    )


def write_window_map(
    path: str, canvas: Canvas, bands: Mapping[Band, Floats | Ints], settings: dict[str, Any]
) -> None:
    """Each band has a value for each window."""
    layout = RasterLayout(canvas.grid, list(bands), settings)
    check_format(Path(path), layout)
    with raster_writer(Path(path), layout) as writer:
        for band, values in enumerate(bands.values()):
            writer(band, canvas.grid.whole, canvas.image(values))
