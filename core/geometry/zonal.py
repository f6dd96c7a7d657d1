"""The exact area that each polygon covers in each pixel of a grid, and means over polygons."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from .grid import Grid
from .ground import Ground
from .polygons import Geometries, beside, multipolygons, parts_of

SLIVER = 1e-6  # of a pixel: less comes from the rounding of an edge that follows the pixels


@dataclass(frozen=True)
class Zones:
    """Polygons on a grid. They may overlap, and a part of a pixel counts by its area."""

    areas: Any  # sparse (zones, pixels): the square metres of each zone in each pixel
    on_grid: Floats  # the share of each zone's area that lies on the grid

    @classmethod
    def of(cls, polygons: Geometries, grid: Grid) -> Zones:
        """The zones of multipolygons in the grid's CRS."""
        corner, size = [grid.west, grid.bounds[1]], [grid.pixel_x, grid.pixel_y]
        placed = shapely.transform(beside(grid, polygons), lambda xy: (xy - corner) / size)
        placed = _valid(placed)
        covers = [_cover(zone, grid) for zone in placed]
        pixels = np.concatenate([np.zeros(0, int), *(pixels for pixels, _ in covers)])
        shares = np.concatenate([np.zeros(0), *(shares for _, shares in covers)])
        areas = shares * Ground(grid).pixel_areas(*np.divmod(pixels, grid.columns))
        starts = np.cumsum([0, *(len(pixels) for pixels, _ in covers)])
        matrix = sparse.csr_matrix((areas, pixels, starts), (len(covers), grid.rows * grid.columns))
        whole = np.maximum(shapely.area(placed), np.finfo(float).tiny)
        return cls(matrix, np.array([own.sum() for _, own in covers]).clip(0, whole) / whole)

    def area(self, valid: Bools) -> Floats:
        """The square metres of each zone in the valid pixels."""
        return self.areas @ valid.ravel().astype(np.float32)

    def coverage(self, valid: Bools) -> Floats:
        """The share of each zone that lies in the valid pixels."""
        whole = self.area(np.ones_like(valid))
        return self.on_grid * self.area(valid) / np.where(whole, whole, 1)

    def means(self, image: Floats) -> Floats:
        """Each zone's mean over the pixels that have a value; NaN if none has."""
        area = self.area(known := np.isfinite(image))
        return self.areas @ np.where(known, image, 0).ravel() / np.where(area, area, np.nan)


def _valid(polygons: Geometries) -> Geometries:
    """The multipolygons with self-crossing rings untangled, and overlapping parts counted once."""
    for k in np.flatnonzero(~shapely.is_valid(polygons)):
        pieces, _ = parts_of(shapely.make_valid(shapely.get_parts(polygons[k])))
        polygons[k] = shapely.union_all(pieces)
    return multipolygons(*parts_of(polygons), len(polygons))


def _cover(zone: Any, grid: Grid) -> tuple[Ints, Floats]:
    """The flat indices of the pixels under a zone, and the share of each that it covers.

    The zone's coordinates are pixels from the grid's south-west corner.
    """
    if zone.is_empty:
        return np.zeros(0, int), np.zeros(0)
    west, south = np.floor(zone.bounds[:2]).clip(0, [grid.columns, grid.rows]).astype(int)
    east, north = np.ceil(zone.bounds[2:]).clip(0, [grid.columns, grid.rows]).astype(int)
    if west == east or south == north:
        return np.zeros(0, int), np.zeros(0)
    try:
        cells, shares = _by_exactextract(zone, west, south, east, north)
    except ModuleNotFoundError:  # it has no build for Linux on Arm
        cells, shares = _by_overlay(zone, west, south, east, north)
    kept = shares > SLIVER
    rows, columns = np.divmod(cells[kept], east - west)
    return (rows + grid.rows - north) * grid.columns + columns + west, shares[kept]


def _by_exactextract(zone: Any, *box: int) -> tuple[Ints, Floats]:
    from exactextract import exact_extract
    from exactextract.feature import JSONFeatureSource
    from exactextract.raster import NumPyRasterSource

    raster = NumPyRasterSource(np.ones((box[3] - box[1], box[2] - box[0]), np.int8), *box)
    feature = {"type": "Feature", "geometry": json.loads(shapely.to_geojson(zone))}
    (found,) = exact_extract(raster, JSONFeatureSource([feature]), ["cell_id", "coverage"])
    return found["properties"]["cell_id"].astype(int), found["properties"]["coverage"]


def _by_overlay(zone: Any, west: int, south: int, east: int, north: int) -> tuple[Ints, Floats]:
    x, shares = np.arange(west, east), []
    for y in range(north, south, -1):
        row = zone.intersection(shapely.box(west, y - 1, east, y))
        shares.append(shapely.area(shapely.intersection(row, shapely.box(x, y - 1, x + 1, y))))
    return np.arange(len(shares) * len(x)), np.concatenate(shares)
