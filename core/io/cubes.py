"""Reads rasters and time cubes: physical values, gaps as NaN, north up."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import Resampling

from ...errors import UserError
from ...jobs import Raster
from ..arrays import Floats
from ..dates import SECONDS_A_DAY
from ..feedback import Feedback
from ..grid import Grid
from ..kriging.observations import Covariates
from ..space import Space, quarter_turn, transformer
from .numbers import is_fill
from .rasters import GDAL_FAULTS
from .times import DAY_FIRST, from_texts

MOST_CELLS = 30_000_000
SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": SECONDS_A_DAY}


@dataclass(frozen=True)
class Cube:
    grid: Grid
    values: Floats  # (bands, rows, columns)
    days: Floats | None  # if every band has a time
    names: list[str]
    unit: str


def read_cube(raster: Raster, feedback: Feedback, first_band_only: bool = False) -> Cube:
    """A single band that is too large is read at a coarser resolution; a whole cube is refused."""
    try:
        with rasterio.open(raster["path"]) as dataset:
            return _read(dataset, raster, feedback, first_band_only)
    except GDAL_FAULTS as error:
        raise UserError(
            f"The raster '{raster['layer']}' cannot be read ({error.__cause__ or error}). "
            "If QGIS shows it, export it as a GeoTIFF and use that."
        ) from error


def _read(dataset: Any, raster: Raster, feedback: Feedback, first_band_only: bool) -> Cube:
    layer, place = raster["layer"], dataset.transform
    bands = [1] if first_band_only else list(dataset.indexes)
    cells = len(bands) * dataset.width * dataset.height
    if place.b or place.d or place.a <= 0:
        raise UserError(f"The raster '{layer}' is rotated or mirrored. Warp it to north-up first.")
    if cells > MOST_CELLS and not first_band_only:
        raise UserError(
            f"The raster '{layer}' has {cells:,} cells over its bands, and the limit is "
            f"{MOST_CELLS:,}. Clip it, or take fewer bands at a time."
        )
    shrink = math.ceil(math.sqrt(cells / MOST_CELLS))
    if shrink > 1:
        feedback.info(f"The raster '{layer}' is averaged over {shrink} x {shrink} pixels.")
    rows, columns = math.ceil(dataset.height / shrink), math.ceil(dataset.width / shrink)
    values = np.empty((len(bands), rows, columns))
    for band, out in zip(bands, values):
        raw = dataset.read(band, masked=True, out_shape=out.shape, resampling=Resampling.average)
        out[:] = raw.astype(float).filled(np.nan)
        gaps = np.isinf(out) | is_fill(out)
        for low, high in raster["nodata"][band - 1]:
            gaps |= (out >= low) & (out <= high)
        out[:] = np.where(gaps, np.nan, _physical(out, dataset, band))
    width, height = place.a * dataset.width / columns, abs(place.e) * dataset.height / rows
    north = place.f if place.e < 0 else place.f + place.e * dataset.height
    grid = Grid(CRS.from_user_input(raster["crs"]), place.c, north, width, height, columns, rows)
    days = np.array([_band_day(dataset, band) for band in bands])
    names = [dataset.descriptions[band - 1] or f"band {band}" for band in bands]
    timed = np.isfinite(days).all()
    upright = values if place.e < 0 else values[:, ::-1]
    return Cube(grid, upright, days if timed else None, names, dataset.units[0] or "")


def _physical(raw: Floats, dataset: Any, band: int) -> Floats:
    scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
    if (scale, offset) == (1, 0) and np.issubdtype(dataset.dtypes[band - 1], np.integer):
        tags = {**dataset.tags(), **dataset.tags(band)}
        scale, offset = float(tags.get("scale_factor", 1)), float(tags.get("add_offset", 0))
    return raw * scale + offset


def _band_day(dataset: Any, band: int) -> float:
    """From the band's description, CF time or GRIB valid time; NaN if it has none."""
    tags, description = dataset.tags(band), dataset.descriptions[band - 1] or ""
    if "GRIB_VALID_TIME" in tags:
        return float(tags["GRIB_VALID_TIME"].split()[0]) / SECONDS_A_DAY
    for key, count in tags.items():
        units = dataset.tags().get(f"{key.removeprefix('NETCDF_DIM_')}#units", "")
        if since := re.fullmatch(r"(second|minute|hour|day)s? since (.+)", units.strip()):
            return _day(since[2]) + float(count) * SECONDS_IN[since[1]] / SECONDS_A_DAY
    return _day(description) if re.match(r"\d{4}-\d\d-\d\d", description) else math.nan


def _day(text: str) -> float:
    return float(from_texts([re.sub(r":(\d)\b", r":0\1", text)], "", DAY_FIRST, Feedback())[0])


def read_covariates(rasters: list[Raster], space: Space, feedback: Feedback) -> Covariates | None:
    """The first band of each raster, as a function of position: the value of the pixel there."""
    cubes = [read_cube(raster, feedback, first_band_only=True) for raster in rasters]
    converters = [transformer(space.crs, cube.grid.crs) for cube in cubes]

    def sample(positions: Floats) -> Floats:
        own, found = space.coordinates(positions), []
        for cube, convert in zip(cubes, converters):
            grid, (x, y) = cube.grid, own if convert is None else convert.transform(*own)
            east = np.where(np.isfinite(x), x, np.nan) - grid.west
            if grid.crs.is_geographic:
                east = (east + 1e-9) % (4 * quarter_turn(grid.crs))
            column, row = (
                np.floor(east / grid.pixel_x + 1e-7),
                np.floor((grid.north - y) / grid.pixel_y + 1e-7),
            )
            inside = (column >= 0) & (column < grid.columns) & (row >= 0) & (row < grid.rows)
            found.append(values := np.full(len(positions), np.nan))
            values[inside] = cube.values[0, row[inside].astype(int), column[inside].astype(int)]
        return np.column_stack(found)

    return sample if cubes else None
