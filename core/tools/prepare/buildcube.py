"""Downloaded images in; one time cube out, an image at a time."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from pyproj import CRS

from ....errors import UserError
from ....jobs.inputs import GridRequest, Raster
from ....jobs.prepare import ImageReading
from ...arrays import Floats
from ...dates import check_period, iso
from ...feedback import Feedback
from ...geometry.grid import Grid
from ...geometry.space import transformer
from ...io.imagery.catalogue import Faults, catalogue
from ...io.imagery.regridding import default_crs, known_datum, plan_cube_grid
from ...io.imagery.series import Series
from ...io.imagery.stack import Choice, Quality, Stack, standard_unit, unit_shift
from ...io.rasters.layout import MOST_BANDS, Band, RasterLayout
from ...io.rasters.writing import check_format, raster_writer
from ...legends import legend_of
from ...tasks import core_count

SAMPLE_CELLS = 200_000  # for the legend


def run(
    files: list[str],
    layers: list[tuple[Raster, float | None]],
    fill_files: list[str],
    reading: ImageReading,
    grid: GridRequest,
    extent_crs: str | None,
    period: list[float | None],
    output: str,
    feedback: Feedback,
) -> dict[str, Any]:
    """An empty CRS in `grid` is worked out. The extent is in `extent_crs` if that is set."""
    check_period(*period)
    faults = Faults(reading["skip_bad_files"], feedback)
    choice = Choice(
        variable=reading["variable"],
        quality=Quality(reading["quality"]),
        level=reading["level"],
        time_pattern=reading["time_pattern"],
        crs=reading["crs"],
    )
    # GDAL would call a GRIB file's kelvin Celsius, and convert only some of them.
    with rasterio.Env(GRIB_NORMALIZE_UNITS="NO", GDAL_NUM_THREADS=str(core_count())):
        feedback.stage(0, 0.1)
        stacks = _in_period(catalogue(files, layers, choice, faults), period)
        target = _target(grid, extent_crs, stacks)
        series = Series(stacks, target, reading["resampling"], faults)
        _describe(series, len(stacks), target, feedback)
        unit, fill = series.unit or standard_unit(reading["unit"]), None
        if fill_files:
            own = replace(choice, variable=reading["fill_variable"], parameter="FILL_VARIABLE")
            feedback.stage(0.1, 0.12)
            found = catalogue(fill_files, [], replace(own, needs_time=False), faults)
            fill = _Filler(Series(found, target, reading["resampling"], faults), unit, reading)
        record = {"algorithm": "buildcube", "product": stacks[0].product, **reading}
        bands = [Band(stacks[0].variable, unit, day) for day in series.days.tolist()]
        layout = RasterLayout(target, bands, record)
        check_format(Path(output), layout)
        feedback.stage(0.12, 0.95)
        with closing(series):
            results = _write(Path(output), layout, series, fill, reading["valid"], feedback)
    if fill:
        fill.report(len(bands), feedback)
    return {**results, "FILES": len(series.stacks), "SKIPPED_FILES": len(faults.skipped)}


def _in_period(stacks: list[Stack], period: list[float | None]) -> list[Stack]:
    start, end = -np.inf if period[0] is None else period[0], period[1] or np.inf
    kept = [
        replace(s, days=np.where((s.days >= start) & (s.days <= end), s.days, np.nan))
        for s in stacks
    ]
    if not (kept := [stack for stack in kept if np.isfinite(stack.days).any()]):
        days = np.concatenate([stack.days for stack in stacks])
        raise UserError(
            f"No image lies in the period. They run from {iso(np.nanmin(days))} to "
            f"{iso(np.nanmax(days))}. Change START and END, or leave them unset."
        )
    return sorted(kept, key=lambda stack: np.nanmin(stack.days))


def _target(request: GridRequest, extent_crs: str | None, stacks: list[Stack]) -> Grid:
    sources = [known_datum(own) for own in dict.fromkeys(stack.grid for stack in stacks)]
    crs = CRS.from_user_input(request.crs or default_crs(sources[0]))
    extent = request.extent
    if extent and extent_crs and (convert := transformer(CRS.from_user_input(extent_crs), crs)):
        west, south, east, north = convert.transform_bounds(
            extent[0], extent[1], extent[2], extent[3]
        )
        extent = [west, south, east + 360 * (east < west), north]
        if not np.isfinite(extent).all():
            raise UserError(f"The extent has no place in '{crs.name}'. Give it in that CRS.")
    return plan_cube_grid(replace(request, crs=crs.to_wkt(), extent=extent), sources)


def _describe(series: Series, stacks: int, grid: Grid, feedback: Feedback) -> None:
    if not series.stacks:
        raise UserError(
            f"None of the images overlaps the output grid: {grid.describe()}. Check the extent and "
            "its CRS, or leave it unset."
        )
    if len(series.days) > MOST_BANDS:
        raise UserError(
            f"There are {len(series.days):,} times, and a cube holds {MOST_BANDS:,}. Give a "
            "shorter period with START and END."
        )
    feedback.info(f"Grid: {grid.describe()}.")
    feedback.info(
        f"Times: {len(series.days):,}, from {iso(series.days[0])} to {iso(series.days[-1])}."
    )
    if outside := stacks - len(series.stacks):
        feedback.warn(f"{outside:,} file(s) lie outside the grid, and are left out.")
    if merged := sum(len(step) > 1 for step in series.steps):
        feedback.info(f"{merged:,} time(s) have several images, which are merged.")


class _Filler:
    """Fills an image's gaps from the second source's image that is nearest in time."""

    def __init__(self, series: Series, unit: str, reading: ImageReading) -> None:
        if not series.stacks:
            raise UserError("The files of FILL_INPUT do not overlap the cube. Check their place.")
        shift = unit_shift(series.unit, unit)
        if shift is None:
            raise UserError(
                f"The unit of FILL_INPUT is {series.unit}, and the cube's is {unit}. Choose "
                "another variable with FILL_VARIABLE, or convert the files."
            )
        usual = float(np.median(np.diff(series.days))) if len(series.days) > 1 else 1.0
        self._reach = usual if reading["fill_hours"] is None else reading["fill_hours"] / 24
        self._series, self._is_sure = series, bool(unit and series.unit)
        self._image = lru_cache(1)(lambda step: series.image(step) + shift)
        self._cells = self._images = 0

    def fill(self, image: Floats, day: float) -> None:
        apart = np.nan_to_num(np.abs(self._series.days - day))  # without a time it suits any
        if apart.min() > self._reach + 1e-6:
            return
        other = self._image(int(apart.argmin()))
        gaps = np.isnan(image) & np.isfinite(other)
        if not self._is_sure and gaps.any() and np.isfinite(image).any():
            own, theirs = float(np.nanmedian(image)), float(np.median(other[gaps]))
            if 200 < abs(own - theirs) < 350 and min(own, theirs) < 70:
                raise UserError(
                    f"The images have values near {own:.0f}, and FILL_INPUT near {theirs:.0f}, as "
                    "if one were kelvin and the other Celsius. Give the images' unit as UNIT if "
                    "the second source states its own, or else convert one of them."
                )
            self._is_sure = True
        image[gaps] = other[gaps]
        self._cells, self._images = self._cells + int(gaps.sum()), self._images + 1

    def report(self, images: int, feedback: Feedback) -> None:
        self._series.close()
        (feedback.info if self._images == images and self._cells else feedback.warn)(
            f"{self._cells:,} gaps were filled from the second source. {self._images:,} of "
            f"{images:,} images have one of its times within {24 * self._reach:g} hours."
        )


def _write(
    path: Path,
    layout: RasterLayout,
    series: Series,
    fill: _Filler | None,
    valid: list[float | None],
    feedback: Feedback,
) -> dict[str, Any]:
    grid, days, counts, samples = layout.grid, series.days, [], []
    stride = max(1, round((grid.rows * grid.columns * len(days) / SAMPLE_CELLS) ** 0.5))
    least, most = (np.nan if limit is None else limit for limit in valid)
    with raster_writer(path, layout) as writer:
        for step, day in enumerate(days.tolist()):
            image = series.image(step)
            image[(image < least) | (image > most)] = np.nan
            if fill:
                fill.fill(image, day)
            writer(step, grid.whole, image)
            counts.append(int(np.isfinite(image).sum()))
            samples.append(image[::stride, ::stride].flatten())
            feedback.progress((step + 1) / len(days))
    if not any(counts):
        raise UserError(
            "No pixel is left in any image: they are all cloud, water or low quality, or out of "
            "the valid range. Choose other dates or another extent, or a wider QUALITY."
        )
    share = 100 * sum(counts) / (len(days) * grid.rows * grid.columns)
    feedback.info(f"{share:.1f} % of the cube has values. {counts.count(0):,} image(s) are empty.")
    legend = {**legend_of(np.concatenate(samples)), "unit": layout.bands[0].unit}
    legend["band"] = 1 if counts[0] else int(np.argmax(counts)) + 1
    return {"BANDS": len(days), "VALID_PERCENT": share, "legends": {"OUTPUT": legend}}
