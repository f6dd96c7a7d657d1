"""Arrays of shapely's geometries: from GeoJSON, into another CRS, and beside a grid."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from shapely.errors import ShapelyError
from shapely.geometry import shape

from ..arrays import Ints
from .grid import Grid
from .space import full_turn, transformer

Geometries = NDArray[np.object_]
STEPS_A_RING = 200  # at least, so that straight edges bend as they should in another CRS


def from_geojson(geometries: Iterable[Any]) -> Geometries:
    """Two-dimensional geometries. One that is None, or has no usable coordinates, is empty."""

    def converted(geometry: Any) -> Any:
        if isinstance(geometry, shapely.Geometry):
            return geometry
        try:
            return shape(geometry) if geometry else shapely.MultiPolygon()
        except (ShapelyError, TypeError, ValueError):
            return shapely.MultiPolygon()

    with np.errstate(invalid="ignore"):
        found = shapely.force_2d(np.fromiter(map(converted, geometries), object))
    vertices, owners = shapely.get_coordinates(found, return_index=True)
    found[owners[~np.isfinite(vertices).all(axis=1)]] = shapely.MultiPolygon()
    return found


def parts_of(geometries: Geometries, dimension: int = 2) -> tuple[Geometries, Ints]:
    """The single polygons, or points with dimension 0, and the index of the geometry of each."""
    parts, owners = geometries, np.arange(len(geometries))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    kept = (shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)
    return parts[kept], owners[kept]


def multipolygons(parts: Geometries, owners: Ints, count: int) -> Geometries:
    """So many multipolygons, from polygons and the rising index of the one that each belongs to."""
    found = np.full(count, shapely.MultiPolygon(), object)
    return shapely.multipolygons(parts, indices=owners, out=found) if len(parts) else found


def polygons_in(geometries: Geometries, source: CRS, target: CRS) -> Geometries:
    """Multipolygons in another CRS, without points and lines, and with no jump in longitude."""
    parts, owners = parts_of(geometries)
    if (convert := transformer(source, target)) is not None:
        turn = full_turn(target)

        def converted(ring: Any) -> Any:
            dense = ring.segmentize(ring.length / STEPS_A_RING or 1.0)
            vertices = np.column_stack(convert.transform(*shapely.get_coordinates(dense).T))
            vertices = vertices[np.isfinite(vertices).all(axis=1)]
            if turn:
                vertices[:, 0] = np.unwrap(vertices[:, 0], period=turn)
            return vertices

        for k, part in enumerate(parts):
            shell, *holes = map(converted, shapely.get_rings(part))
            holes = [hole for hole in holes if len(hole) > 3]
            parts[k] = shapely.Polygon(shell, holes) if len(shell) > 3 else shapely.Polygon()
    kept = ~shapely.is_empty(parts)
    return multipolygons(parts[kept], owners[kept], len(geometries))


def beside(grid: Grid, polygons: Geometries) -> Geometries:
    """The multipolygons, with each part moved by whole turns of the globe to where the grid is."""
    if not (turn := full_turn(grid.crs)):
        return polygons
    parts, owners = parts_of(polygons)
    middles = shapely.bounds(parts)[:, ::2].mean(axis=1)
    turns = np.round((np.mean(grid.bounds[::2]) - middles) / turn)
    shifts = np.repeat(turn * turns, shapely.get_num_coordinates(parts))[:, None] * [1, 0]
    moved = shapely.transform(parts, lambda vertices: vertices + shifts)
    return multipolygons(moved, owners, len(polygons))
