"""The user's zones and land mask, on a cube's pixels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from rasterio.features import rasterize

from ...errors import UserError
from ...jobs.inputs import Raster, Shapes
from ..arrays import Bools, Floats
from ..geometry.alignment import affine, align
from ..geometry.grid import Grid, Tile
from ..geometry.space import quarter_turn
from ..kriging.polygons import Shape
from .rasters.sources import open_source
from .ringlists import as_geojson, read_mask

POINTS_A_SIDE = 10  # of a pixel, at which it is tested against polygons
STRIP_CELLS = 40_000_000
FULL_LAND = (1, 100, 255)  # in a raster of fractions, of per cent, or of bytes


def beside(grid: Grid, shape: Shape) -> Shape:
    """With each part moved by whole turns of the globe to where the grid is."""
    if not grid.crs.is_geographic:
        return shape
    turn, middle = 4 * quarter_turn(grid.crs), grid.west + grid.columns * grid.pixel_x / 2
    shifts = (turn * round((middle - part[0][:, 0].mean()) / turn) for part in shape)
    return [[ring + [shift, 0] for ring in part] for part, shift in zip(shape, shifts)]


def zone_pixels(grid: Grid, shape: Shape) -> tuple[Tile, Bools]:
    """The pixels whose centres a zone holds, up to the grid's own size beyond its edges."""
    if not shape:
        return Tile(0, 0, 0, 0), np.zeros((0, 0), bool)
    corners = np.concatenate([part[0] for part in shape]) - [grid.west, grid.north]
    places, counts = corners / [grid.pixel_x, -grid.pixel_y], np.array([grid.columns, grid.rows])
    first = np.floor(places.min(axis=0)).clip(-counts, 2 * counts - 1).astype(int)
    last = np.ceil(places.max(axis=0)).clip(first + 1, 2 * counts).astype(int)
    box = Tile(*first.tolist(), *(last - first).tolist())
    parts = [as_geojson([part]) for part in shape]
    inside = rasterize(parts, (box.rows, box.columns), transform=affine(grid.part(box)))
    return box, inside > 0


def land_in_polygons(shapes: Shapes, grid: Grid) -> Floats:
    """Each pixel's share of land."""
    n = POINTS_A_SIDE
    mask = read_mask(shapes, replace(grid, pixel_x=grid.pixel_x / n, pixel_y=grid.pixel_y / n))
    strips, height = [], max(1, STRIP_CELLS // (n * n * grid.columns))
    for row in range(0, grid.rows, height):
        rows = min(height, grid.rows - row)
        inside = mask(Tile(0, row * n, grid.columns * n, rows * n))
        strips.append(inside.reshape(rows, n, grid.columns, n).sum(axis=(1, 3)) / n**2)
    return np.concatenate(strips)


def land_in_raster(raster: Raster, grid: Grid) -> Floats:
    """Each pixel's share of land. No-data is water."""
    least, most = 0.0, 0.0

    def read(tile: Tile) -> Floats:
        nonlocal least, most
        values = np.nan_to_num(source.read([0], tile, np.float32))
        least, most = min(least, float(values.min())), max(most, float(values.max()))
        return values

    with open_source(raster) as source:
        (land,) = align(read, source.grid, grid, "average")
    full = 1 if most < 1.001 else most
    if least < -1e-3 or full not in FULL_LAND:
        raise UserError(
            f"The land mask '{raster.layer}' runs from {least:g} to {most:g}, which is no share "
            "of land. Use the raster calculator to make it 1 on land and 0 on water."
        )
    return np.nan_to_num(land) / full
