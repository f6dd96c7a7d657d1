"""Reads the geometries of a job."""

from __future__ import annotations

import json

import numpy as np
from pyproj import CRS

from ...jobs.inputs import Shapes
from ..geometry.polygons import Geometries, from_geojson, polygons_in


def read_shapes(shapes: Shapes) -> Geometries:
    """A geometry for each feature, in the layer's CRS. A missing one is empty."""
    if shapes.geometries is not None:
        return np.asarray(shapes.geometries, object)
    with open(shapes.path, encoding="utf-8") as lines:
        return from_geojson(map(json.loads, lines))


def read_polygons(shapes: Shapes, crs: CRS) -> Geometries:
    """A multipolygon for each feature, in the given CRS."""
    return polygons_in(read_shapes(shapes), CRS.from_user_input(shapes.crs), crs)
