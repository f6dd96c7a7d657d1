"""From polygons to the pixels whose centres they hold, and from labelled pixels to polygons."""

from __future__ import annotations

import json
from array import array
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import shapely
from rasterio import features

from ..arrays import Ints
from .alignment import affine
from .grid import Grid
from .polygons import Geometries, multipolygons, parts_of
from .space import full_turn


class Rasteriser:
    """Draws polygons on any number of grids in their CRS. Longitudes count in any turn."""

    def __init__(self, polygons: Geometries) -> None:
        parts, owners = parts_of(polygons)
        order = np.argsort(-shapely.area(polygons)[owners], kind="stable")
        self._parts, self._labels = parts[order], (owners[order] + 1).tolist()
        self._boxes = shapely.bounds(self._parts)
        self._geojson: dict[int, Any] = {}

    def labels(self, grid: Grid) -> Ints:
        """1 plus the index of the smallest polygon that holds each pixel's centre; 0 for none."""
        labels = np.zeros((grid.rows, grid.columns), np.int32)
        for shifted, near in self._meeting(grid):
            for k in set(near) - self._geojson.keys():
                self._geojson[k] = json.loads(shapely.to_geojson(self._parts[k]))
            drawn = ((self._geojson[k], self._labels[k]) for k in near)
            features.rasterize(drawn, out=labels, transform=affine(shifted))
        return labels

    def bounds_on(self, grid: Grid) -> tuple[float, float, float, float] | None:
        """West, south, east and north of the polygons that may meet the grid; None if none does."""
        boxes = [
            self._boxes[near] + (grid.west - shifted.west) * np.array([1, 0, 1, 0])
            for shifted, near in self._meeting(grid)
        ]
        if not boxes:
            return None
        west, south, east, north = np.concatenate(boxes).T
        return west.min(), south.min(), east.max(), north.max()

    def _meeting(self, grid: Grid) -> list[tuple[Grid, list[int]]]:
        """The grid in each turn of the globe in which it meets parts' boxes, with those parts."""
        found, turn = [], full_turn(grid.crs)
        for shift in dict.fromkeys((-turn, turn, 0.0)):
            west, south, east, north = (shifted := replace(grid, west=grid.west + shift)).bounds
            meets = (self._boxes[:, :2] < [east, north]) & (self._boxes[:, 2:] > [west, south])
            if near := np.flatnonzero(meets.all(axis=1)).tolist():
                found.append((shifted, near))
        return found


def outlines(labels: Ints, grid: Grid, count: int) -> Geometries:
    """A multipolygon along the pixels' edges for each label from 1 to `count`."""
    vertices, sizes, ring_counts, owners = array("d"), [], [], []
    for polygon, label in features.shapes(labels, labels > 0, transform=affine(grid)):
        rings = polygon["coordinates"]
        for ring in rings:
            vertices.fromlist([*chain.from_iterable(ring)])
            sizes.append(len(ring))
        ring_counts.append(len(rings))
        owners.append(int(label) - 1)
    # Built all at once, since shapely takes longer over one polygon than GDAL does to trace it.
    offsets = np.cumsum([0, *sizes]), np.cumsum([0, *ring_counts])
    coordinates = np.asarray(vertices).reshape(-1, 2)
    parts = shapely.from_ragged_array(shapely.GeometryType.POLYGON, coordinates, offsets)
    order = np.argsort(owners, kind="stable")
    return multipolygons(parts[order], np.array(owners, int)[order], count)
