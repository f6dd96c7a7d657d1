"""Reads any part of a raster or a time cube: physical values, gaps as NaN, north up."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from pyproj import CRS
from rasterio.enums import MaskFlags, Resampling
from rasterio.windows import Window

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Floats
from ...datasets import open_dataset
from ...dates import SECONDS_A_DAY
from ...feedback import Feedback
from ...geometry.alignment import covering_tile, offset_in, warp
from ...geometry.grid import Grid, Tile
from ..tables.numbers import is_fill
from ..tables.times import DAY_FIRST, from_texts
from .writing import GDAL_FAULTS

SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600, "day": SECONDS_A_DAY}


@contextmanager
def open_source(raster: Raster) -> Iterator[Source]:
    with ExitStack() as stack:
        with _readable(raster["layer"]):
            dataset = stack.enter_context(open_dataset(raster["path"]))
        yield Source(dataset, raster)


@contextmanager
def _readable(layer: str) -> Iterator[None]:
    try:
        yield
    except GDAL_FAULTS as error:
        raise UserError(
            f"The raster '{layer}' cannot be read ({error.__cause__ or error}). "
            "If QGIS shows it, export it as a GeoTIFF and use that."
        ) from error


class Source:
    """An open raster, for one thread at a time. Bands count from 0."""

    def __init__(self, dataset: Any, raster: Raster) -> None:
        self.dataset, self.layer, self._hidden = dataset, raster["layer"], raster["nodata"]
        place = dataset.transform
        if place.b or place.d or place.a <= 0:
            raise UserError(
                f"The raster '{self.layer}' is rotated or mirrored. Warp it to north-up first."
            )
        self._is_south_up = place.e > 0
        north = place.f + max(place.e, 0) * dataset.height
        crs = CRS.from_user_input(raster["crs"])
        self.grid = Grid(crs, place.c, north, place.a, abs(place.e), dataset.width, dataset.height)
        self.count: int = dataset.count
        self.names = [name or f"band {k + 1}" for k, name in enumerate(dataset.descriptions)]
        self.tags: dict[str, str] = dataset.tags()
        self.unit: str = dataset.units[0] or ""
        self._packing = list(zip(dataset.scales, dataset.offsets))
        self._nodata, self._flags = dataset.nodatavals, dataset.mask_flag_enums

    @cached_property
    def days(self) -> Floats | None:
        """The bands' times, if every band has one."""
        days = np.array([self._band_day(band) for band in range(self.count)])
        return days if np.isfinite(days).all() else None

    @property
    def is_scaled(self) -> bool:
        """Whether the file's own scale or offset is applied to the first band."""
        return self._scaling(0) != (1, 0)

    def read(self, bands: Sequence[int], tile: Tile | None = None, dtype: Any = float) -> Floats:
        """(bands, rows, columns). What a tile has beyond the raster's edge is NaN."""
        tile = tile or self.grid.whole
        inside = self.grid.clip(tile)
        if inside == tile:
            return self._read(bands, tile, dtype)
        values = np.full((len(bands), tile.rows, tile.columns), np.nan, dtype)
        if inside.rows and inside.columns:
            row, column = inside.row - tile.row, inside.column - tile.column
            part = values[:, row : row + inside.rows, column : column + inside.columns]
            part[:] = self._read(bands, inside, dtype)
        return values

    def read_onto(
        self, grid: Grid, bands: Sequence[int] = (0,), resampling: str = "auto"
    ) -> Floats:
        """On any other grid, reading only what that covers. `resampling` is as for `warp`."""
        if (offset := offset_in(grid, self.grid)) is not None:
            return self.read(bands, Tile(*offset, grid.columns, grid.rows))
        tile = covering_tile(grid, self.grid)
        if not (tile.rows and tile.columns):
            return np.full((len(bands), grid.rows, grid.columns), np.nan)
        return warp(self.read(bands, tile), self.grid.part(tile), grid, resampling)

    def read_averaged(self, band: int, shape: tuple[int, int]) -> Floats:
        """The whole band in fewer rows and columns."""
        with _readable(self.layer):
            raw = self.dataset.read(
                band + 1, masked=True, out_shape=shape, resampling=Resampling.average
            )
        values = raw.astype(float).filled(np.nan)
        self._make_physical(values, band)
        return values[::-1] if self._is_south_up else values

    def _read(self, bands: Sequence[int], tile: Tile, dtype: Any) -> Floats:
        top = self.grid.rows - tile.row - tile.rows if self._is_south_up else tile.row
        window = Window(tile.column, top, tile.columns, tile.rows)
        with _readable(self.layer):
            raw = self.dataset.read([int(band) + 1 for band in bands], window=window)
            values = raw.astype(dtype, copy=False)
            for band, stored, image in zip(bands, raw, values):
                if MaskFlags.per_dataset in self._flags[band]:
                    image[self.dataset.read_masks(int(band) + 1, window=window) == 0] = np.nan
                elif (nodata := self._nodata[band]) is not None and not math.isnan(nodata):
                    image[stored == nodata] = np.nan
                self._make_physical(image, band)
        return values[:, ::-1] if self._is_south_up else values

    def _make_physical(self, image: Floats, band: int) -> None:
        for low, high in self._hidden[band] if self._hidden else ():
            image[(image >= low) & (image <= high)] = np.nan
        if "TERRAKRIG_FORMAT" not in self.tags:  # whose only gap is NaN
            image[np.isinf(image) | is_fill(image)] = np.nan
        scale, offset = self._scaling(band)
        if (scale, offset) != (1, 0):
            image *= scale
            image += offset

    def _scaling(self, band: int) -> tuple[float, float]:
        scale, offset = self._packing[band]
        if (scale, offset) == (1, 0) and np.issubdtype(self.dataset.dtypes[band], np.integer):
            tags = {**self.tags, **self.dataset.tags(int(band) + 1)}
            scale, offset = float(tags.get("scale_factor", 1)), float(tags.get("add_offset", 0))
        return scale, offset

    def _band_day(self, band: int) -> float:
        """From the band's description, CF time or GRIB valid time; NaN if it has none."""
        tags, description = self.dataset.tags(band + 1), self.names[band]
        if "GRIB_VALID_TIME" in tags:
            return float(tags["GRIB_VALID_TIME"].split()[0]) / SECONDS_A_DAY
        for key, count in tags.items():
            units = self.tags.get(f"{key.removeprefix('NETCDF_DIM_')}#units", "")
            if since := re.fullmatch(r"(second|minute|hour|day)s? since (.+)", units.strip()):
                return _day(since[2]) + float(count) * SECONDS_IN[since[1]] / SECONDS_A_DAY
        return _day(description) if re.match(r"\d{4}-\d\d-\d\d", description) else math.nan


def _day(text: str) -> float:
    return float(from_texts([re.sub(r":(\d)\b", r":0\1", text)], "", DAY_FIRST, Feedback())[0])
