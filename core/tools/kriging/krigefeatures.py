"""Points in, an estimate for each target point or polygon out."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyproj import CRS

from ....errors import UserError
from ....jobs.inputs import Column, Points, Shapes, TimeColumns
from ....jobs.kriging import Kriging
from ...arrays import Floats
from ...feedback import Feedback
from ...geometry.space import Locator
from ...io.ringlists import read_shapes
from ...io.soundings.points import impossible_coordinates, read_errors
from ...io.tables.columns import write_columns
from ...io.tables.times import read_times
from ...kriging.features import krige_shapes
from ...kriging.observations import Observations
from ...kriging.polygons import Shape
from ...kriging.status import count_statuses
from ...legends import legend_of
from ...tasks import thread_pool
from .steps import fit_kriger, read_settings, read_soundings, report_statuses, warn_of_time_gaps


def run(
    points: Points,
    kriging: Kriging,
    targets: Shapes,
    target_time: TimeColumns | None,
    target_day: float | None,
    target_error: Column | None,
    results: str,
    feedback: Feedback,
) -> dict[str, Any]:
    """`results` is where to write the new columns of the targets."""
    settings = read_settings(kriging)
    soundings = read_soundings(points, kriging, feedback)
    observations, crs = soundings.observations, CRS.from_user_input(targets.crs)
    shapes = _placed(read_shapes(targets), crs, targets.layer, feedback)
    days = np.full(len(shapes), np.nan if target_day is None else target_day)
    if observations.days is None:
        if target_time or target_day is not None:
            feedback.warn("The observations have no time field, so the targets' times are ignored.")
        days[:] = 0.0
    elif target_time is not None:
        own = read_times(target_time, feedback)
        days = np.where(np.isfinite(own), own, days)
    elif target_day is None:
        days[:] = _only_time(observations, targets.layer)
    warn_of_time_gaps(observations, days, settings, feedback)
    errors = read_errors(target_error, feedback) if target_error and shapes else None

    feedback.announce(f"{len(shapes):,} estimates from {len(observations.values):,} observations")
    with thread_pool() as executor:
        feedback.stage(0.0, 0.4)
        kriger = fit_kriger(observations, settings, executor, feedback)
        feedback.stage(0.4, 1.0)
        locate = Locator(soundings.space, crs)
        found = krige_shapes(kriger, locate, shapes, days, executor, feedback.progress)
    if errors is None and kriger.typical_error:
        feedback.info(f"sd_obs is for a measurement with an error of {kriger.typical_error:.3g}.")
    sd_obs = found.sd_of_measurement(kriger.typical_error if errors is None else errors)
    status = np.ma.masked_array(np.nan_to_num(found.status).astype(int), np.isnan(found.status))
    write_columns(
        results,
        {"estimate": found.estimate, "sd": found.sd, "sd_obs": sd_obs, "fit_status": status},
    )
    known = np.isfinite(found.estimate)
    if not known.all():
        feedback.warn(
            f"{(~known).sum():,} of {len(known):,} targets lack a geometry, a time or a covariate, "
            "and get no estimate."
        )
    return {
        "OBSERVATIONS": len(observations.values),
        "SKIPPED": soundings.skipped,
        "FLAGGED": report_statuses(count_statuses(found.status), feedback),
        "MEAN_SD": float(found.sd[known].mean()) if known.any() else None,
        "legends": {"OUTPUT": legend_of(found.estimate)},
    }


def _placed(shapes: list[Shape], crs: CRS, layer: str, feedback: Feedback) -> list[Shape]:
    """Empty those whose coordinates are impossible."""
    corners: Floats = np.full((len(shapes), 2), np.nan)
    for k, shape in enumerate(shapes):
        if shape:
            corners[k] = shape[0][0].mean(axis=0) if len(shape[0][0]) > 1 else shape[0][0][0]
    lost = impossible_coordinates(crs, corners[:, 0], corners[:, 1], layer, feedback)
    return [[] if is_lost else shape for shape, is_lost in zip(shapes, lost)]


def _only_time(observations: Observations, layer: str) -> float:
    if observations.days is None or observations.has_time:
        raise UserError(
            f"The observations are from several times, but the targets '{layer}' have none. Choose "
            "a time field of the targets (TARGET_TIME_FIELD) or one time for all (TARGET_TIME)."
        )
    return float(observations.days[0])
