"""Fields as labels on any grid, from a label raster or from polygons. 0 is no field."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypedDict

import numpy as np
from pyproj import CRS
from rasterio.features import rasterize

from ....errors import UserError
from ....jobs.inputs import Column, Raster, Shapes
from ...arrays import Ints
from ...downscaling.fieldfit import Kernel
from ...geometry.alignment import affine, covering_tile
from ...geometry.grid import Grid, Tile
from ..ringlists import area_of, as_geojson, shapes_in
from ..tables.numbers import read_numbers
from .sources import Source, open_source


class FieldInput(TypedDict):
    """At most one of the polygons and the labels."""

    polygons: Shapes | None
    labels: Raster | None
    parameters: dict[str, Column]  # those of length_m, sd_coarse and sd_fine that the polygons have


class LabelFields:
    def __init__(self, source: Source) -> None:
        self.source, self.layer = source, source.layer

    def on(self, grid: Grid) -> Ints:
        labels = np.nan_to_num(self.source.read_onto(grid, resampling="nearest")[0])
        if (labels != labels.round()).any():
            raise UserError(
                f"The raster '{self.layer}' has fractions, so it does not hold field labels. "
                "Make those with 'Segment fields', or give this raster as a guide."
            )
        return labels.astype(np.int64)

    def area_in(self, grid: Grid) -> Tile:
        return covering_tile(self.source.grid, grid)


class PolygonFields:
    """Feature k has the label k + 1. A pixel goes to the smallest polygon that holds its centre."""

    def __init__(self, shapes: Shapes, crs: CRS) -> None:
        self.layer, self._shapes = shapes.layer, shapes_in(shapes, crs)
        order = np.argsort([-area_of(shape) for shape in self._shapes], kind="stable")
        self._order = np.array([k for k in order if self._shapes[k]], int)
        corners = [np.concatenate([part[0] for part in self._shapes[k]]) for k in self._order]
        self._boxes = np.reshape([(*c.min(axis=0), *c.max(axis=0)) for c in corners], (-1, 4))
        self.count = len(self._shapes)

    def on(self, grid: Grid) -> Ints:
        labels = np.zeros((grid.rows, grid.columns), np.int32)
        if len(near := self._order[self._meeting(grid)]):
            painted = ((as_geojson(self._shapes[k]), int(k) + 1) for k in near)
            rasterize(painted, out=labels, transform=affine(grid))
        return labels

    def area_in(self, grid: Grid) -> Tile:
        if not len(boxes := self._boxes[self._meeting(grid)]):
            return Tile(0, 0, 0, 0)
        (west, south), (east, north) = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
        return covering_tile(Grid(grid.crs, west, north, east - west, north - south, 1, 1), grid)

    def _meeting(self, grid: Grid) -> Ints:
        west, south, east, north = grid.bounds
        low, high = self._boxes[:, :2], self._boxes[:, 2:]
        return np.flatnonzero(((low < [east, north]) & (high > [west, south])).all(axis=1))


@contextmanager
def open_fields(given: FieldInput, crs: CRS) -> Iterator[LabelFields | PolygonFields | None]:
    """For grids in `crs`."""
    if given["labels"]:
        with open_source(given["labels"]) as source:
            yield LabelFields(source)
    else:
        yield PolygonFields(given["polygons"], crs) if given["polygons"] else None


def read_kernels(given: FieldInput) -> dict[int, Kernel]:
    """By label, for the fields that have parameters. `sd_fine` serves where `sd_coarse` is not."""
    columns = {name: read_numbers(column) for name, column in given["parameters"].items()}
    if (lengths := columns.get("length_m")) is None:
        return {}
    coarse, fine = (columns.get(name, np.nan * lengths) for name in ("sd_coarse", "sd_fine"))
    sd = np.where(coarse > 0, coarse, fine)
    usable = np.flatnonzero((lengths > 0) & (sd > 0) & np.isfinite(lengths + sd))
    return {int(k) + 1: Kernel(float(sd[k]) ** 2, float(lengths[k])) for k in usable}
