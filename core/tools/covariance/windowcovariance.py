"""A time cube in; the empirical space-time covariance of each window out."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.covariance import WindowRules
from ....jobs.inputs import Column, Raster, Shapes
from ...arrays import Floats, Ints
from ...covariance.chunks import Rules
from ...covariance.estimator import Estimator
from ...covariance.lags import distinct_times, plan_distances, plan_time_lags
from ...covariance.status import Status, tally
from ...covariance.survey import Survey
from ...covariance.windows import Windows, square_windows, zone_windows
from ...dates import iso
from ...feedback import Feedback
from ...geometry.grid import Grid, to_degrees
from ...geometry.space import unit_name
from ...io.formats.windowfile import window_writer
from ...io.imagery.stack import standard_unit
from ...io.rasters.sources import FileSource, Source, open_source
from ...io.rasters.steps import step_reader
from ...io.ringlists import shapes_in
from ...io.tables.numbers import read_texts
from ...io.zones import beside, land_in_polygons, land_in_raster, zone_pixels
from ...months import month_of, parse_months
from ...tasks import thread_pool

COASTAL_LAND = 0.3  # from which a pixel counts as land, as published
REMEDIES = {
    Status.TOO_LITTLE_LAND: "Check that the land mask covers the cube and is 1 on land.",
    Status.NO_DAYTIME_STEPS: "The images are all from the night. Switch off DAYTIME_ONLY.",
    Status.TOO_MANY_GAPS: (
        "Cloud or water leaves too few pixels at every time. Fill the water in 'Build a time "
        "cube', or use other windows, more dates or a higher MAX_MISSING."
    ),
    Status.OUTSIDE_THE_CUBE: "The zones do not lie on the cube. Check the CRS of both.",
    Status.SMALLER_THAN_A_PIXEL: "The zones hold no pixel of the cube. Use larger ones.",
}


def run(
    raster: Raster,
    size: float | None,
    step: float | None,
    zones: Shapes | None,
    zone_names: Column | None,
    land_raster: Raster | None,
    land_polygons: Shapes | None,
    rules: WindowRules,
    scratch: str,
    output: str,
    feedback: Feedback,
) -> dict[str, Any]:
    with open_source(raster) as source, thread_pool() as executor:
        grid, (steps, days) = source.grid, _steps(source, rules["months"], feedback)
        lags = plan_time_lags(24 * days, rules["lag_step_hours"], rules["longest_lag_hours"])
        outlines = zones and [beside(grid, shape) for shape in shapes_in(zones, grid.crs)]
        if outlines == []:
            raise UserError("The layer of ZONES has no features. Check its selection and filter.")
        if outlines:
            windows = zone_windows(grid, [zone_pixels(grid, shape) for shape in outlines])
        else:
            windows = square_windows(grid, size, step)
        land = land_in_raster(land_raster, grid) if land_raster else None
        land = land_in_polygons(land_polygons, grid) if land_polygons else land
        status = _screen(windows, grid, land, rules)
        _require_some(status)
        computed = replace(windows, boxes=windows.boxes * (status == Status.OK)[:, None])
        distances = plan_distances(grid, computed, rules["in_km"])
        unit = standard_unit(
            source.unit
            or (source.dataset.tags(1).get("units", "") if isinstance(source, FileSource) else "")
        )
        survey = Survey(grid.crs, windows.x, windows.y, distances, lags.hours, unit, windows.cells)
        if outlines and zone_names:
            survey = replace(survey, zones=outlines, names=read_texts(zone_names))
        else:
            survey = replace(survey, size=float(windows.boxes[0, 2] * grid.pixel_x))
        _describe(survey, windows, lags.is_regular, feedback)
        gates = Rules(rules["most_missing"], rules["most_shift"], rules["daytime_margin_hours"])
        dtype, places = _precision(source, windows), None
        if gates.daytime_margin_hours is not None:
            places = np.column_stack(to_degrees(grid.crs, windows.x, windows.y))
        estimator = Estimator(windows, status.copy(), days, lags, distances, gates, dtype, places)
        feedback.announce(f"{(status == Status.OK).sum():,} windows over {len(days):,} time steps")
        record = {"algorithm": "windowcovariance", "layer": source.layer, **rules}
        passed = np.zeros(len(windows), int)
        writing = window_writer(Path(output), survey, estimator.blocks, record)
        reading = step_reader(raster, source, steps, dtype, Path(scratch), executor)
        with writing as writer, reading as read:
            writer.write_empty(np.flatnonzero(status != Status.OK), status)
            for part, surfaces in estimator.run(read, executor, feedback.progress):
                writer.write(part, surfaces)
                status[part], passed[part] = surfaces.status, surfaces.steps
    _require_some(status)
    good = passed[status == Status.OK]
    feedback.info(f"Windows: {tally(status)}.")
    feedback.info(f"A typical window uses {np.median(good):,.0f} of the {len(days):,} time steps.")
    return {"WINDOWS": len(windows), "COMPUTED": len(good), "TIME_STEPS": len(days)}


def _steps(source: Source, months: str, feedback: Feedback) -> tuple[list[Ints], Floats]:
    """The bands of each instant in the months, and those instants."""
    wanted, days = parse_months(months), source.days
    if days is None:
        raise UserError(
            f"The raster '{source.layer}' is no time cube: not every band has a time. Make one "
            "from your files with 'Build a time cube' (terrakrig:buildcube)."
        )
    steps = [bands for bands in distinct_times(24 * days) if month_of(days[bands[0]]) in wanted]
    if not steps:
        raise UserError(
            f"The cube has no image in the months '{months}'. It runs from {iso(days.min())} to "
            f"{iso(days.max())}. Choose other months, or leave them empty."
        )
    kept = np.array([days[bands[0]] for bands in steps])
    feedback.info(f"Time steps: {len(kept):,}, from {iso(kept[0])} to {iso(kept[-1])}.")
    if repeated := sum(len(bands) > 1 for bands in steps):
        feedback.warn(f"{repeated:,} time(s) have several bands, which are averaged.")
    return steps, kept


def _screen(windows: Windows, grid: Grid, land: Floats | None, rules: WindowRules) -> Ints:
    """The status of each window before any image is read."""
    status = np.full(len(windows), Status.OK)
    if land is not None:
        shares = windows.share_of(land >= COASTAL_LAND - 1e-6, grid)
        status[shares < rules["least_land"] - 1e-9] = Status.TOO_LITTLE_LAND
    if windows.members is not None:
        inside = windows.share_of(np.broadcast_to(True, (grid.rows, grid.columns)), grid)
        status[inside < max(1 - rules["most_missing"] - 1e-9, 1e-12)] = Status.OUTSIDE_THE_CUBE
        west, south, east, north = grid.bounds
        is_on = (west < windows.x) & (windows.x < east) & (south < windows.y) & (windows.y < north)
        status[is_on & (windows.boxes[:, 2] == 0)] = Status.SMALLER_THAN_A_PIXEL
    return status


def _require_some(status: Ints) -> None:
    if (status != Status.OK).all():
        remedy = REMEDIES[Status(int(np.bincount(status).argmax()))]
        raise UserError(f"No window has enough data: {tally(status)}. {remedy}")


def _precision(source: Source, windows: Windows) -> Any:
    """Double where the values need it, and for zones, whose longest lags may have one pair."""
    stored = source.dtype
    is_grib = isinstance(source, FileSource) and source.dataset.driver == "GRIB"
    is_wide = stored.itemsize > (4 if stored.kind == "f" else 2) and not is_grib
    return np.float64 if is_wide or windows.members is not None else np.float32


def _describe(survey: Survey, windows: Windows, is_regular: bool, feedback: Feedback) -> None:
    if cells := survey.cells:
        box = windows.box(0)
        feedback.info(
            f"{len(survey):,} windows of {box.columns} x {box.rows} pixels: {survey.size:g} wide, "
            f"every {cells.pixel_x:g} ({unit_name(survey.crs)})."
        )
        if min(box.columns, box.rows) < 8:
            feedback.warn("So few pixels say little of a pattern's size. Use larger windows.")
    distances, hours = survey.distances, survey.hours
    feedback.info(
        f"Lags: {len(distances.values):,} distances up to {distances.values[-1]:.4g} "
        f"({distances.unit}), and {len(hours)} time lags up to {hours[-1]:g} hours."
    )
    if not is_regular and len(hours) > 1:
        feedback.warn(
            f"The times are irregular, so each pair goes to the nearest multiple of {hours[1]:g} "
            "hours. LAG_STEP sets that step."
        )
