"""Polygons as the areas that they cover in each pixel of a grid."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import rasterio
from rasterio.features import rasterize
from rasterio.transform import Affine
from scipy import sparse

from ...jobs.inputs import Shapes
from ..arrays import Floats, Ints
from ..geometry.grid import Grid, Tile
from ..geometry.ground import Ground
from ..kriging.polygons import Shape
from ..uncertainty.zones import Zones
from .ringlists import area_of, as_geojson, shapes_in
from .zones import beside

SAMPLES_A_SIDE, MOST_SAMPLES = 256, 64  # along a zone, at least; and along a pixel, at most


def read_zones(shapes: Shapes, grid: Grid) -> Zones:
    """Zones may overlap. A part of a pixel counts by its area."""
    with rasterio.Env():
        covers = [covered_pixels(shape, grid) for shape in _in_pixels(shapes, grid)]
    pixels = np.concatenate([np.zeros(0, int), *(cover[0] for cover in covers)])
    shares = np.concatenate([np.zeros(0), *(cover[1] for cover in covers)])
    areas = shares * Ground(grid).pixel_areas(*np.divmod(pixels, grid.columns))
    starts = np.cumsum([0, *(len(cover[0]) for cover in covers)])
    matrix = sparse.csr_matrix((areas, pixels, starts), (len(covers), grid.rows * grid.columns))
    return Zones(matrix, np.array([cover[2] for cover in covers]))


def _in_pixels(shapes: Shapes, grid: Grid) -> Iterator[Shape]:
    """With columns and rows for coordinates."""
    corner, size = [grid.west, grid.north], [grid.pixel_x, -grid.pixel_y]
    for shape in shapes_in(shapes, grid.crs):
        yield [[(ring - corner) / size for ring in part] for part in beside(grid, shape)]


def covered_pixels(shape: Shape, grid: Grid) -> tuple[Ints, Floats, float]:
    """The pixels, the share of each that is covered, and the share of the zone on the grid.

    `shape` is in columns and rows.
    """
    nothing = np.zeros(0, int), np.zeros(0), 0.0
    vertices = np.concatenate([np.zeros((0, 2)), *(part[0] for part in shape)])
    if not len(vertices):
        return nothing
    first, last = np.floor(vertices.min(axis=0) + 1e-6), np.ceil(vertices.max(axis=0) - 1e-6)
    box = Tile(*(int(edge) for edge in (*first, *(last - first))))
    tile = grid.clip(box)
    if not (tile.rows and tile.columns):
        return nothing
    steps = min(math.ceil(SAMPLES_A_SIDE / math.sqrt(tile.rows * tile.columns)), MOST_SAMPLES)
    polygons = [as_geojson([part]) for part in shape]
    place = Affine(1 / steps, 0, tile.column, 0, 1 / steps, tile.row)
    inside = rasterize(
        polygons, (tile.rows * steps, tile.columns * steps), transform=place, dtype="uint8"
    )
    shares = inside.reshape(tile.rows, steps, tile.columns, steps).mean(axis=(1, 3))
    rows, columns = np.nonzero(shares)
    pixels, shares = (rows + tile.row) * grid.columns + columns + tile.column, shares[rows, columns]
    area = area_of(shape)
    sampled = float(shares.sum())
    if not sampled:
        return nothing
    if tile != box:
        return pixels, shares, sampled / max(area, sampled)
    # The exact area replaces the sampled one, unless a ring crosses itself or parts overlap.
    return pixels, shares * (area / sampled if abs(area / sampled - 1) < 0.05 else 1), 1.0
