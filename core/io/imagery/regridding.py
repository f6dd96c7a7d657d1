"""Chooses a cube's grid, and brings each image onto it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from pyproj import CRS

from ....errors import UserError
from ....jobs.inputs import GridRequest
from ...arrays import Floats, Ints
from ...geometry.alignment import align, covering_tile, offset_in, pixels_in_cell, place_in
from ...geometry.grid import LONGITUDE_LATITUDE, SLACK, Grid, Tile, bounding_box, plan_grid
from ...geometry.space import Space, quarter_turn, transformer
from .stack import Mesh

MOST_LOOKED_UP = 8_000_000  # cells whose source pixels are worked out once and kept
MOST_CELLS = 400_000_000  # in one image
SAMPLES = 201  # a side, to find where a source lies
Regridder = Callable[[Callable[[Tile], Floats]], Floats]  # from a reader to the whole new image


def known_datum(source: Grid | Mesh) -> Grid | Mesh:
    """A weather model's longitude and latitude on its own sphere are meant as the usual ones."""
    if isinstance(source, Grid) and source.crs.is_geographic and not source.crs.is_derived:
        shape = source.crs.ellipsoid
        if shape and not shape.inverse_flattening and abs(shape.semi_major_metre - 6.37e6) < 2e4:
            return replace(source, crs=LONGITUDE_LATITUDE)
    return source


def default_crs(source: Grid | Mesh) -> CRS:
    """The source's own, if it suits a map."""
    if isinstance(source, Mesh) or (source.crs.is_geographic and source.crs.is_derived):
        return LONGITUDE_LATITUDE
    projection = source.crs.coordinate_operation
    is_from_orbit = projection is not None and "geos" in projection.method_name.lower()
    return LONGITUDE_LATITUDE if is_from_orbit else source.crs


def plan_cube_grid(request: GridRequest, sources: Sequence[Grid | Mesh]) -> Grid:
    """By default it covers all the sources, and in the first one's CRS it keeps its pixels."""
    crs, first = CRS.from_user_input(request.crs), sources[0]
    outlines = [_outline(source, crs) for source in sources]
    x = np.concatenate([outline[0].ravel() for outline in outlines])
    y = np.concatenate([outline[1].ravel() for outline in outlines])
    extent, size = request.extent, request.pixel_size
    if isinstance(first, Grid) and transformer(first.crs, crs) is None:
        is_same = size and all(math.isclose(size, own) for own in (first.pixel_x, first.pixel_y))
        if not size or (is_same and not extent):
            return _limited(_on_pixels_of(replace(first, crs=crs), extent, x, y))
    if not size:
        (down_x, across_x), (down_y, across_y) = map(np.gradient, outlines[0][:2])
        areas = np.abs(across_x * down_y - across_y * down_x) / outlines[0][2]
        if not np.isfinite(areas).any():
            raise UserError(f"The images do not lie where '{crs.name}' is defined. Choose another.")
        size = _round_size(math.sqrt(np.nanmedian(areas)))
    return _limited(plan_grid(replace(request, pixel_size=size), crs, x, y, dates=1))


def _outline(source: Grid | Mesh, crs: CRS) -> tuple[Floats, Floats, float]:
    """A lattice of x and y over the source, and how many of its pixels each cell of that holds."""
    if isinstance(source, Mesh):
        at = np.ix_(
            *(np.linspace(0, n - 1, min(n, SAMPLES)).astype(int) for n in source.latitude.shape)
        )
        x, y, own = source.longitude[at], source.latitude[at], LONGITUDE_LATITUDE
        pixels = np.prod(np.subtract(source.latitude.shape, 1) / np.subtract(x.shape, 1))
    else:
        west, south, east, north = source.bounds
        x, y = np.meshgrid(np.linspace(west, east, SAMPLES), np.linspace(south, north, SAMPLES))
        own, pixels = source.crs, source.columns * source.rows / (SAMPLES - 1) ** 2
    if (convert := transformer(own, crs)) is not None:
        x, y = convert.transform(x, y)
    known = np.isfinite(x) & np.isfinite(y)
    return np.where(known, x, np.nan), np.where(known, y, np.nan), float(pixels)


def _on_pixels_of(grid: Grid, extent: list[float] | None, x: Floats, y: Floats) -> Grid:
    west, south, east, north = extent or bounding_box(grid.crs, grid.crs, x, y)
    if grid.crs.is_geographic:  # longitudes 0 to 360 are moved to where maps have them
        turn = 4 * quarter_turn(grid.crs)
        grid = replace(grid, west=grid.west - turn * round((grid.bounds[0] - west) / turn))
    slack = 1000 * SLACK
    column = math.floor((west - grid.west) / grid.pixel_x + slack)
    row = math.floor((grid.north - north) / grid.pixel_y + slack)
    columns = max(1, math.ceil((east - grid.west) / grid.pixel_x - slack) - column)
    rows = max(1, math.ceil((grid.north - south) / grid.pixel_y - slack) - row)
    if grid.crs.is_geographic and not extent:
        columns = min(columns, round(turn / grid.pixel_x))
    return grid.part(Tile(column, row, columns, rows))


def _limited(grid: Grid) -> Grid:
    if grid.columns * grid.rows > MOST_CELLS:
        raise UserError(
            f"The cube would have {grid.describe()}, and the limit for an image is {MOST_CELLS:,} "
            "cells. If the pixel size is in the right unit, the files lie far apart: set EXTENT."
        )
    return grid


def _round_size(size: float) -> float:
    power = math.floor(math.log10(size))
    steps = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10)
    return min((float(f"{m}e{power}") for m in steps), key=lambda s: abs(math.log(s / size)))


def regridder(source: Grid | Mesh, target: Grid, resampling: str) -> Regridder | None:
    """None if they do not overlap. "auto" takes the nearest pixel, or averages into large cells."""
    if isinstance(source, Mesh):
        return _lookup(*_nearest_in_mesh(source, target), target)
    offset = offset_in(target, source)
    if resampling == "auto":
        resampling = "average" if pixels_in_cell(target, source) > 3 else "nearest"
    if not offset and resampling == "nearest" and target.columns * target.rows <= MOST_LOOKED_UP:
        columns, rows = (
            np.floor(place + 1e-7)
            for place in place_in(*target.centres(target.whole), target, source)
        )
        inside = (columns >= 0) & (columns < source.columns) & (rows >= 0) & (rows < source.rows)
        cells = np.flatnonzero(inside)
        return _lookup(cells, rows[cells].astype(int), columns[cells].astype(int), target)
    tile = (
        source.clip(Tile(*offset, target.columns, target.rows))
        if offset
        else covering_tile(target, source)
    )
    if not (tile.columns and tile.rows):
        return None
    return lambda read: align(
        lambda part: read(part)[None], source, target, resampling, 1, np.float32
    )[0]


def _lookup(cells: Ints, rows: Ints, columns: Ints, target: Grid) -> Regridder | None:
    if not len(cells):
        return None
    left, top = int(columns.min()), int(rows.min())
    tile = Tile(left, top, int(columns.max()) + 1 - left, int(rows.max()) + 1 - top)
    pixels = (rows - top) * tile.columns + columns - left

    def look_up(read: Callable[[Tile], Floats]) -> Floats:
        image = np.full(target.rows * target.columns, np.nan, np.float32)
        image[cells] = read(tile).ravel()[pixels]
        return image.reshape(target.rows, target.columns)

    return look_up


def _nearest_in_mesh(mesh: Mesh, target: Grid) -> tuple[Ints, Ints, Ints]:
    """The cells with a pixel within half its diagonal, and those pixels' rows and columns."""
    from scipy.spatial import cKDTree

    globe = Space(LONGITUDE_LATITUDE, 1.0)
    pixels = globe.locate(LONGITUDE_LATITUDE, mesh.longitude, mesh.latitude)
    reach = 0.55 * np.sqrt(sum((side**2).sum(axis=2) for side in np.gradient(pixels, axis=(0, 1))))
    rows, columns = np.nonzero(np.isfinite(reach + pixels.sum(axis=2)))
    centres = globe.locate(target.crs, *target.centres(target.whole))
    cells = np.flatnonzero(np.isfinite(centres).all(axis=1))
    if not len(rows):
        return rows, rows, columns
    tree, reach = cKDTree(pixels[rows, columns]), reach[rows, columns]
    distances, nearest = tree.query(centres[cells], distance_upper_bound=reach.max())
    near = distances <= np.r_[reach, 0][nearest]
    return cells[near], rows[nearest[near]], columns[nearest[near]]
