"""The fine grid of a downscaling with its fields and guides, read a piece at a time."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyproj import CRS

from ....errors import UserError
from ....jobs.inputs import GridRequest, Raster
from ...arrays import Bools, Floats, Ints
from ...downscaling.gaps import CoarseImage, steepness_of
from ...downscaling.pieces import Piece, Readings, grown, span
from ...geometry.alignment import covering_tile, pixels_in_cell, place_in
from ...geometry.grid import Grid, Tile, plan_grid
from ...geometry.space import Space, transformer, unit_name
from .fields import FieldInput, LabelFields, PolygonFields, open_fields
from .sources import Source, open_source

USUAL_PIXEL = 3 / 7  # of the coarse one, as from ECOSTRESS's 70 m to Landsat's 30 m
MOST_GUIDES = 100  # bands


def ground_pixel(grid: Grid) -> tuple[float, float]:
    """The height and width in metres of a pixel in the middle of a grid."""
    west, south, east, north = grid.bounds
    x = (west + east) / 2 + grid.pixel_x * np.array([0, 0, -0.5, 0.5])
    y = (south + north) / 2 + grid.pixel_y * np.array([-0.5, 0.5, 0, 0])
    places = Space.around(grid.crs, x, y).locate(grid.crs, x, y)
    height, width = (round(1000 * math.dist(*pair), 6) for pair in (places[:2], places[2:]))
    if not height * width > 0:
        raise UserError(
            f"The grid's middle, {x[0]:g}, {y[2]:g}, is no place on Earth in '{grid.crs.name}'. "
            "Assign the raster the CRS that it is in."
        )
    return height, width


def spacing_of(grid: Grid) -> float:
    return math.sqrt(math.prod(ground_pixel(grid)))


def coarsened(grid: Grid, factor: int) -> Grid:
    """With the same corner, and at least the same cover."""
    size = grid.pixel_x * factor, grid.pixel_y * factor
    return Grid(
        grid.crs, grid.west, grid.north, *size, -(-grid.columns // factor), -(-grid.rows // factor)
    )


@dataclass(frozen=True)
class Frame:
    """A coarse image as it lies on a fine grid."""

    coarse: Grid
    image: CoarseImage
    fine: Grid
    is_gridded: bool = False  # by nearest neighbour, which adds noise on slopes
    shift: tuple[float, float] = (0.0, 0.0)  # fine pixels down and across, added to its places

    def readings(self, tile: Tile) -> Readings:
        """Those inside a tile of the fine grid, in the tile's own pixels."""
        part = self.fine.part(tile)
        under = self.coarse.clip(grown(covering_tile(part, self.coarse), 5))
        columns, rows = place_in(*self.coarse.centres(under), self.coarse, part)
        image = self.image
        values, doubts, detailed = (
            np.full(len(rows), otherwise) if own is None else own[span(under)].ravel().astype(float)
            for own, otherwise in ((image.values, 0.0), (image.doubts, 0.0), (image.detailed, 1.0))
        )
        steepness = (
            steepness_of(image.values[span(under)]).ravel() if self.is_gridded else 0 * doubts
        )
        every = Readings(rows - 0.5, columns - 0.5, values, doubts, detailed, steepness)
        every = every.moved(*self.shift)
        return every.where(np.isfinite(values) & every.inside(part.whole))

    def measured_places(self, most: int) -> tuple[Floats, Floats]:
        """The fine rows and columns of an even sample of the measured pixels."""
        measured = np.isfinite(self.image.values)
        if self.image.doubts is not None:
            measured &= self.image.doubts == 0
        step = 1 + math.isqrt(int(measured.sum()) // most)
        rows, columns = (step * k + 0.5 for k in np.nonzero(measured[::step, ::step]))
        grid = self.coarse
        x, y = grid.west + columns * grid.pixel_x, grid.north - rows * grid.pixel_y
        return place_in(x, y, grid, self.fine)[::-1]


def mask_on(grid: Grid, mask: Bools, own: Grid) -> Bools:
    """At the centres of a grid's cells, from a mask on another."""
    columns, rows = place_in(*grid.centres(grid.whole), grid, own)
    inside = (rows >= 0) & (rows < own.rows) & (columns >= 0) & (columns < own.columns)
    inside[inside] = mask[rows[inside].astype(int), columns[inside].astype(int)]
    return inside.reshape(grid.rows, grid.columns)


@dataclass(frozen=True)
class Scene:
    """For one thread at a time."""

    grid: Grid
    fields: LabelFields | PolygonFields | None
    guides: Sequence[tuple[Source, Sequence[int]]]  # with the bands that are used

    def piece(self, frame: Frame, reach: int, tile: Tile, apron: int) -> Piece:
        """With the readings that lie at least `reach` pixels inside it."""
        whole = grown(tile, apron)
        readings = frame.readings(grown(whole, -reach)).moved(reach, reach)
        inner = Tile(apron, apron, tile.columns, tile.rows)
        return Piece(inner, readings, self.labels(whole), self.guides_on(whole))

    def guides_on(self, tile: Tile) -> Floats:
        part = self.grid.part(tile)
        images = [source.read_onto(part, bands) for source, bands in self.guides]
        return np.concatenate([np.zeros((0, tile.rows, tile.columns)), *images])

    def labels(self, tile: Tile) -> Ints | None:
        """Fields that stop at the grid's edge were clipped there, so they are carried on."""
        if self.fields is None:
            return None
        labels, on = self.fields.on(self.grid.part(tile)), self.grid.clip(tile)
        top, left = on.row - tile.row, on.column - tile.column
        inside = labels[top : top + on.rows, left : left + on.columns]
        if not inside.size or np.count_nonzero(labels) > np.count_nonzero(inside):
            return labels
        rims = (top, tile.rows - top - on.rows), (left, tile.columns - left - on.columns)
        return np.pad(inside, rims, "edge")

    def areas(self) -> list[tuple[str, Tile]]:
        """Each input's name, and the part of the grid that it reaches."""
        areas = [(s.layer, covering_tile(s.grid, self.grid)) for s, _ in self.guides]
        return (
            [(self.fields.layer, self.fields.area_in(self.grid)), *areas] if self.fields else areas
        )


@contextmanager
def open_scene(
    image: Source,
    request: GridRequest,
    fields: FieldInput,
    guides: list[Raster],
    dates: int,
    is_truth: bool = False,
) -> Iterator[Scene]:
    """By default the grid covers `image`, and is aligned with the labels or the finest guide.

    An image that is the truth is no coarse one, and gives the grid itself.
    """
    crs = CRS.from_user_input(request.crs)
    with ExitStack() as stack:
        found = stack.enter_context(open_fields(fields, crs))
        sources = [stack.enter_context(open_source(guide)) for guide in guides]
        anchors = sorted((source.grid for source in sources), key=spacing_of)
        anchors = [found.source.grid, *anchors] if isinstance(found, LabelFields) else anchors
        anchors = [anchor for anchor in anchors if transformer(anchor.crs, crs) is None]
        grid = _plan(image, request, [image.grid] if is_truth else anchors, dates, is_truth)
        scene = Scene(grid, found, [(source, _guide_bands(source)) for source in sources])
        if (bands := sum(len(bands) for _, bands in scene.guides)) > MOST_GUIDES:
            raise UserError(
                f"The guides have {bands:,} bands, and the limit is {MOST_GUIDES}. Give fewer, or "
                "sum a time series up with 'Fit harmonics' and give its coefficients."
            )
        for layer, area in [(image.layer, covering_tile(image.grid, grid)), *scene.areas()]:
            if not (area.rows and area.columns):
                raise UserError(
                    f"'{layer}' does not overlap the output, which has {grid.describe()}. Check "
                    "its CRS and the extent."
                )
        yield scene


def _guide_bands(source: Source) -> list[int]:
    """All, but of harmonics only the coefficients."""
    settings: dict[str, Any] = json.loads(source.tags.get("TERRAKRIG_SETTINGS", "{}"))
    skipped = ("residual_sd", "dates") if settings.get("algorithm") == "fitharmonics" else ()
    return [band for band, name in enumerate(source.names) if name not in skipped]


def _plan(
    image: Source, request: GridRequest, anchors: list[Grid], dates: int, is_truth: bool
) -> Grid:
    crs, own = CRS.from_user_input(request.crs), image.grid
    extent = request.extent or own.bounds
    if not request.extent and (convert := transformer(own.crs, crs)) is not None:
        extent = convert.transform_bounds(*own.bounds)
    west, south, east, north = extent
    if not (np.isfinite(extent).all() and west < east):
        raise UserError(f"'{image.layer}' does not fit in '{crs.name}'. Give an extent.")
    whole = Grid(crs, west, north, east - west, north - south, 1, 1)
    coarse = math.sqrt(whole.pixel_x * whole.pixel_y / pixels_in_cell(whole, own))
    anchors = [a for a in anchors if math.sqrt(a.pixel_x * a.pixel_y) < 1.05 * coarse]
    if pixel := request.pixel_size:
        lattice = replace(whole, pixel_x=pixel, pixel_y=pixel)
        if not request.extent:
            lattice = next((a for a in anchors if math.isclose(a.pixel_x, pixel)), lattice)
    elif anchors:
        lattice = anchors[0]
    else:
        pixel = float(f"{USUAL_PIXEL * coarse:.3g}")
        lattice = replace(whole, pixel_x=pixel, pixel_y=pixel)
    if math.sqrt(lattice.pixel_x * lattice.pixel_y) > 1.05 * coarse and not is_truth:
        raise UserError(
            f"A pixel size of {pixel:g} is coarser than the {coarse:.3g} of '{image.layer}'. The "
            f"unit of the output CRS is the {unit_name(crs)}. Give a smaller size, or another CRS."
        )
    # The cells whose centres lie in the extent.
    width, height = lattice.pixel_x, lattice.pixel_y
    west, east = (lattice.west + round((x - lattice.west) / width) * width for x in (west, east))
    south, north = (
        lattice.north + round((y - lattice.north) / height) * height for y in (south, north)
    )
    snapped = GridRequest(
        crs=request.crs, extent=[west, south, east, north], pixel_size=width, pixel_size_y=height
    )
    return plan_grid(snapped, crs, np.zeros(0), np.zeros(0), dates)
