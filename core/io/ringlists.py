"""Geometries that came from QGIS as lines of GeoJSON."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyproj import CRS

from ...jobs.inputs import Shapes
from ..arrays import Bools, Floats
from ..geometry.grid import Grid, Tile
from ..geometry.space import quarter_turn, transformer
from ..kriging.polygons import Part, Shape

STEPS_A_RING = 200  # at least, so that straight edges bend as they should in another CRS


def read_shapes(shapes: Shapes) -> list[Shape]:
    """A missing or empty geometry has no parts."""
    with open(shapes.path, encoding="utf-8") as lines:
        return [parts_of(json.loads(line)) for line in lines]


def parts_of(geometry: dict[str, Any] | None) -> list[Part]:
    if not geometry:
        return []
    if "geometries" in geometry:
        return [part for member in geometry["geometries"] for part in parts_of(member)]
    kind, coordinates = geometry["type"], geometry["coordinates"]
    members = coordinates if kind.startswith("Multi") else [coordinates]
    if kind.endswith("Point"):
        members = [[[point]] for point in members if point]
    elif not kind.endswith("Polygon"):
        return []
    parts = [[np.array(ring, dtype=float)[:, :2] for ring in rings if ring] for rings in members]
    return [part for part in parts if part and all(np.isfinite(ring).all() for ring in part)]


def shapes_in(shapes: Shapes, crs: CRS) -> list[Shape]:
    """The polygons in another CRS. Points are left out, and longitudes have no jump in a ring."""
    convert = transformer(CRS.from_user_input(shapes.crs), crs)
    turn = 4 * quarter_turn(crs) if crs.is_geographic else 0.0

    def converted(ring: Floats) -> Floats:
        if convert is None or len(ring) <= 3:
            return ring
        pieces = -(-STEPS_A_RING // len(ring))
        along = np.arange((len(ring) - 1) * pieces + 1) / pieces
        x, y = convert.transform(*(np.interp(along, np.arange(len(ring)), c) for c in ring.T))
        known = np.isfinite(x) & np.isfinite(y)
        return np.column_stack([np.unwrap(x[known], period=turn) if turn else x[known], y[known]])

    def polygons(shape: Shape) -> list[Part]:
        parts = [[converted(ring) for ring in part] for part in shape]
        return [[ring for ring in part if len(ring) > 3] for part in parts if len(part[0]) > 3]

    return [polygons(shape) for shape in read_shapes(shapes)]


def as_geojson(shape: Shape) -> dict[str, Any]:
    return {"type": "MultiPolygon", "coordinates": [[r.tolist() for r in part] for part in shape]}


def as_wkt(shape: Shape) -> str:
    def ring_text(ring: Floats) -> str:
        return "(" + ",".join(f"{x!r} {y!r}" for x, y in ring.tolist()) + ")"

    parts = ",".join("(" + ",".join(map(ring_text, part)) + ")" for part in shape)
    return f"MultiPolygon ({parts})" if parts else "MultiPolygon EMPTY"


def area_of(shape: Shape) -> float:
    """Less its holes, in the square of its coordinates' unit."""

    def enclosed(ring: Floats) -> float:
        x, y = (ring - ring[0]).T
        return abs(float(x[:-1] @ y[1:] - x[1:] @ y[:-1])) / 2

    return sum(enclosed(part[0]) - sum(map(enclosed, part[1:])) for part in shape)


def read_mask(shapes: Shapes, grid: Grid) -> Callable[[Tile], Bools]:
    """For a tile of the grid, the cells whose centres lie in a polygon."""
    from rasterio.features import rasterize

    from ..geometry.alignment import affine

    turn = 4 * quarter_turn(grid.crs) if grid.crs.is_geographic else 0.0
    polygons = [as_geojson([part]) for shape in shapes_in(shapes, grid.crs) for part in shape]

    def mask(tile: Tile) -> Bools:
        inside = np.zeros((tile.rows, tile.columns), dtype=np.uint8)
        part = grid.part(tile)
        for shift in {-turn, 0.0, turn} if polygons else ():
            place = affine(replace(part, west=part.west + shift))
            rasterize(polygons, out=inside, transform=place)
        return inside > 0

    return mask
