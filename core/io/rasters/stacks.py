"""Several rasters as one image on one grid: stacked as bands, or averaged as dates."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

from ....errors import UserError
from ...arrays import Floats
from ...feedback import Feedback
from ...geometry.alignment import align, covering_tile, pixels_in_cell
from ...geometry.grid import SLACK, TILE, Grid, Tile
from ...geometry.space import unit_name, unit_size
from .sources import Source

BANDS_AT_ONCE = 12
SAMPLE_PIXELS, SAMPLE_VALUES = 1_000_000, 12_000_000
MOST_PIXELS = 1_000_000_000
FIELD_SCALE_METRES = 5.0  # in finer pixels the rows and the trees are the edges
FEATHER_PIXELS = 4.0
EARTH_METRES = 6.371e6


def finest_of(sources: Sequence[Source]) -> Source:
    """The first of those with the smallest pixels."""
    finest = sources[0]
    for source in sources[1:]:
        if pixels_in_cell(finest.grid, source.grid) > 1.1:
            finest = source
    return finest


def choose_grid(
    sources: Sequence[Source], extent: list[float] | None, pixel: float | None, feedback: Feedback
) -> Grid:
    """That of the finest raster. `extent` and `pixel` are in the first raster's CRS."""
    finest = finest_of(sources)
    first, grid = sources[0].grid, finest.grid
    if extent:
        west, south, east, north = extent
        asked = Grid(first.crs, west, north, east - west, north - south, 1, 1)
        grid = grid.part(_inside(asked, grid))
        if not (grid.rows and grid.columns):
            raise UserError(
                f"The extent misses '{finest.layer}'. Check its CRS, or leave the extent unset."
            )
    metres = _metres(grid) * math.sqrt(grid.pixel_x * grid.pixel_y)
    if pixel:
        pixel *= _metres(first) / _metres(grid)
        grid = _resized(grid, pixel, pixel)
    elif (factor := min(FIELD_SCALE_METRES / metres, max(grid.rows, grid.columns) / 512)) >= 2:
        grid = _resized(grid, grid.pixel_x * int(factor), grid.pixel_y * int(factor))
        feedback.info(
            f"Pixels of {metres:.2g} m show rows and trees rather than fields, so {int(factor)} x "
            f"{int(factor)} of them are averaged. PIXEL_SIZE changes that."
        )
    if grid.rows * grid.columns > MOST_PIXELS or min(grid.rows, grid.columns) < 3:
        raise UserError(
            f"The image would have {grid.columns:,} x {grid.rows:,} pixels, and it needs from "
            f"3 x 3 to {MOST_PIXELS:.0e}. Change the extent or the pixel size, whose unit is the "
            f"{unit_name(first.crs)}."
        )
    for source in sources:
        if not all(_inside(grid, source.grid)[2:]):
            raise UserError(
                f"The raster '{source.layer}' does not overlap '{finest.layer}'"
                f"{' inside the extent' if extent else ''}. Check their CRSs. To join "
                "neighbouring scenes, run 'Build virtual raster' on them first."
            )
    feedback.info(f"Grid, from '{finest.layer}': {grid.describe()}.")
    return grid


def _metres(grid: Grid) -> float:
    """About how long a unit of the grid's CRS is."""
    return unit_size(grid.crs) * (EARTH_METRES if grid.crs.is_geographic else 1)


def _inside(grid: Grid, other: Grid) -> Tile:
    """The pixels of `other` under `grid`."""
    if not grid.crs.equals(other.crs) or other.crs.is_geographic and grid.rows > 1:
        return covering_tile(grid, other)
    return other.touching(grid.bounds)


def _resized(grid: Grid, pixel_x: float, pixel_y: float) -> Grid:
    columns = math.ceil(grid.columns * grid.pixel_x / pixel_x - SLACK)
    rows = math.ceil(grid.rows * grid.pixel_y / pixel_y - SLACK)
    return replace(grid, pixel_x=pixel_x, pixel_y=pixel_y, columns=columns, rows=rows)


class Imagery:
    """Any thread may read it."""

    def __init__(self, sources: Sequence[Source], grid: Grid, average: bool) -> None:
        self.grid, self._lock = grid, threading.Lock()
        layers = [(source, _colour_bands(source)) for source in sources]
        self._dates: list[tuple[Source, list[int]]] = []
        for source, bands in layers if average else ():
            is_cube = len(layers) == 1 or (len(bands) > 1 and _has_dates(source))
            self._dates += [(source, [band]) for band in bands] if is_cube else [(source, bands)]
        self._layers, self.dates = self._dates[:1] or layers, len(self._dates)
        for source, bands in self._dates:
            first, wanted = self._dates[0]
            if len(bands) != len(wanted):
                raise UserError(
                    f"Dates that are averaged need the same bands, but '{first.layer}' has "
                    f"{len(wanted)} and '{source.layer}' has {len(bands)}. Give like rasters, or "
                    "switch averaging off to stack them."
                )
        self.names = [
            f"band {k + 1} of the mean" if average else f"band {band + 1} of '{source.layer}'"
            for source, bands in self._layers
            for k, band in enumerate(bands)
        ]

    def bands(self, tile: Tile) -> Iterator[Floats]:
        """One after another, with NaN in the gaps."""
        for source, bands in self._layers:
            for start in range(0, len(bands), BANDS_AT_ONCE):
                some = slice(start, start + BANDS_AT_ONCE)
                if self._dates:
                    yield from _mean(self._read(s, own[some], tile) for s, own in self._dates)
                else:
                    yield from self._read(source, bands[some], tile)

    def sample(self) -> list[Floats]:
        """Patches with data from all over the scene: the whole of a small one."""
        wanted, patches = min(SAMPLE_PIXELS, SAMPLE_VALUES // len(self.names)), []
        side = TILE if self.grid.rows * self.grid.columns <= wanted else TILE // 4
        across = -(-self.grid.columns // side)
        for k in np.random.default_rng(0).permutation(across * -(-self.grid.rows // side)).tolist():
            tile = self.grid.clip(Tile(k % across * side, k // across * side, side, side))
            patch = np.array(list(self.bands(tile)))
            if np.isfinite(patch).any():
                patches.append(patch)
                if (wanted := wanted - patch[0].size) <= 0:
                    break
        return patches

    def _read(self, source: Source, bands: list[int], tile: Tile) -> Floats:
        with self._lock:
            read = partial(_without_fill, source, bands)
            return align(read, source.grid, self.grid.part(tile), bands=len(bands))


def _colour_bands(source: Source) -> list[int]:
    return [band for band in range(source.count) if band not in source.alpha_bands] or [0]


def _has_dates(source: Source) -> bool:
    return source.days is not None and bool(np.ptp(source.days) > 0)


def _without_fill(source: Source, bands: list[int], tile: Tile) -> Floats:
    """Landsat, Sentinel-2 and orthophotos are 0 in all bands beyond their edges, and untagged."""
    values = source.read(bands, tile)
    if not source.has_nodata and (len(bands) > 2 or source.dtype == np.uint16):
        values[:, ~values.any(axis=0)] = np.nan
    return values


def _mean(dates: Iterator[Floats]) -> Floats:
    """A date fades out towards its gaps, where the mean would otherwise have a step."""
    total, count = np.zeros(()), np.zeros(())
    for values in dates:
        weights = np.isfinite(values).astype(np.float32)
        if not weights.all():
            nearby = gaussian_filter(weights, (0, FEATHER_PIXELS, FEATHER_PIXELS))
            weights *= (2 * nearby - 1).clip(0.01)
        total, count = total + weights * np.nan_to_num(values), count + weights
    return total / np.where(count > 0, count, np.nan)
