"""Points in, maps of cell means and their standard deviations out."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.inputs import DateRequest, GridRequest, Points, Shapes
from ....jobs.kriging import Kriging
from ...arrays import Floats
from ...dates import plan_maps
from ...feedback import Feedback
from ...geometry.grid import Grid, plan_grid
from ...io.rasters.layout import MOST_BANDS, Band, RasterLayout
from ...io.rasters.writing import check_format, raster_writer
from ...io.ringlists import read_mask
from ...io.soundings.points import Soundings
from ...kriging.maps import MapRequest, krige_maps
from ...kriging.summary import NEEDED, MapSummary
from ...tasks import thread_pool
from .steps import (
    fit_kriger,
    read_settings,
    read_soundings,
    report_statuses,
    settings_record,
    warn_of_time_gaps,
)

# The quantities of each raster with their units, in the order of its bands on each date.
RASTERS = {
    "OUTPUT": {"estimate": "{unit}"},
    "OUTPUT_SD": {"sd": "{unit}"},
    "OUTPUT_DIAGNOSTICS": {
        "distance_km": "km",
        "time_gap_days": "day",
        "status": "",
        "sill": "({unit})^2",
        "range_km": "km",
        "range_days": "day",
        "nugget": "({unit})^2",
        "error_scale": "",
    },
}


def run(
    points: Points,
    kriging: Kriging,
    grid: GridRequest,
    dates: DateRequest,
    footprint_m: list[float] | None,
    mask: Shapes | None,
    unit: str,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    footprint_km = (footprint_m[0] / 1000, footprint_m[1] / 1000) if footprint_m else None
    settings = read_settings(kriging, min(footprint_km) if footprint_km else None)
    soundings = read_soundings(points, kriging, feedback)
    days = plan_maps(dates, soundings.observations.days, feedback)
    count = 1 if days is None else len(days)
    cells = plan_grid(grid, soundings.crs, soundings.x, soundings.y, count)
    feedback.info(f"Grid: {cells.describe()}.")
    if footprint_m:
        size = f"{footprint_m[0]:g} x {footprint_m[1]:g} m"
        feedback.info(f"A cell is the mean of the footprints of {size} that fit in it.")
    else:
        feedback.info("A cell is the mean over its whole area.")
    inside = read_mask(mask, cells) if mask else None
    if mask and inside and not any(inside(tile).any() for tile in cells.tiles()):
        raise UserError(
            f"No cell centre lies in a polygon of the mask '{mask.layer}'. Check its CRS, the "
            "extent and the pixel size, or run without the mask."
        )
    record = {
        "algorithm": "blockkriging",
        "layer": points.layer,
        "field": points.value.name,
        "error_field": points.error and points.error.name,
        "footprint_m": footprint_m,
        **settings_record(kriging, settings),
    }
    layouts = {key: _layout(key, cells, days, unit, record) for key in RASTERS if key in outputs}
    for key, layout in layouts.items():
        check_format(Path(outputs[key]), layout)
    observations = soundings.observations
    times = np.zeros(count) if days is None or observations.days is None else days
    quantities = {*NEEDED, *(name for key in layouts for name in RASTERS[key])}
    request = MapRequest(cells, times, footprint_km, inside, quantities)
    warn_of_time_gaps(observations, request.days, settings, feedback)

    summary = MapSummary(cells, count)
    size_of_job = cells.columns * cells.rows * count
    feedback.announce(
        f"{size_of_job:,} cells in {count:,} map(s), from {len(observations.values):,} observations"
    )
    fitting = 0.4 / (1 + size_of_job / 100_000)
    with thread_pool() as executor, ExitStack() as files:
        feedback.stage(0.0, fitting)
        kriger = fit_kriger(observations, settings, executor, feedback)
        feedback.stage(fitting, 0.98)
        writers = {
            key: files.enter_context(raster_writer(Path(outputs[key]), layout))
            for key, layout in layouts.items()
        }
        for sheet in krige_maps(kriger, soundings.space, request, executor, feedback.progress):
            summary.add(sheet)
            for key, writer in writers.items():
                for k, name in enumerate(RASTERS[key]):
                    writer(sheet.date * len(RASTERS[key]) + k, sheet.tile, sheet.layers[name])
    _check_coverage(summary, soundings, feedback)
    flagged = report_statuses(summary.statuses, feedback)
    if "REPORT" in outputs:
        from ...reports.maps import MapReport, write_map_report

        report = MapReport(points.value.name, unit, observations, kriger, summary, days)
        write_map_report(Path(outputs["REPORT"]), report, feedback)
    return {
        "OBSERVATIONS": len(observations.values),
        "SKIPPED": soundings.skipped,
        "FLAGGED": flagged,
        "MEAN_SD": float(summary.means("sd").mean()),
        "legends": {key: summary.legend(next(iter(RASTERS[key]))) for key in layouts},
    }


def _layout(
    key: str, grid: Grid, days: Floats | None, unit: str, record: dict[str, Any]
) -> RasterLayout:
    units = {
        name: "" if "{" in pattern and not unit else pattern.format(unit=unit)
        for name, pattern in RASTERS[key].items()
    }
    times = [None] if days is None else days.tolist()
    bands = [Band(name, its_unit, day) for day in times for name, its_unit in units.items()]
    if len(bands) > MOST_BANDS:
        raise UserError(
            f"The diagnostics would need {len(bands):,} bands, and a raster holds {MOST_BANDS:,}. "
            "Switch that output off, or ask for fewer dates."
        )
    return RasterLayout(grid, bands, record)


def _check_coverage(summary: MapSummary, soundings: Soundings, feedback: Feedback) -> None:
    if not summary.statuses.sum():
        raise UserError("No cell of the grid lies on the globe. Check the extent and its CRS.")
    width_km = float(np.linalg.norm(np.ptp(soundings.observations.positions, axis=0)))
    if summary.nearest_km > width_km > 0:
        feedback.warn(
            f"The nearest cell is {summary.nearest_km:,.0f} km from the observations, so the map "
            "is little more than their mean. Check the extent, its CRS and the pixel size."
        )
