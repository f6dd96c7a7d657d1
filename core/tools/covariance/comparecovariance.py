"""Two sets of empirical surfaces in; their differences in each window out."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....errors import UserError
from ....jobs.covariance import Fitting
from ...arrays import Floats, Ints
from ...covariance.comparison import (
    at_lags,
    common_lags,
    interpolated,
    match_windows,
    surface_differences,
)
from ...covariance.fitting import Fits, FitSettings, fit_surfaces
from ...covariance.quantities import QUANTITIES, units_of
from ...covariance.status import Status, labels
from ...covariance.surfaces import Surfaces
from ...covariance.survey import Survey
from ...feedback import Feedback
from ...geometry.space import degree_size
from ...io.formats.windowfile import WindowFile, open_windows
from ...io.formats.windowmaps import survey_canvas, window_columns
from ...io.imagery.stack import unit_shift
from ...io.tables.columns import write_columns
from ...legends import centred_legend
from ...tasks import in_order, thread_pool
from .windowfits import fit_settings, report_statuses


class Side(NamedTuple):
    """Some windows of one file, at the common time lags and in the input's unit of distance."""

    surfaces: Surfaces
    distances: Floats


class Compared(NamedTuple):
    fits: list[Fits]  # of the input and of the reference
    differences: dict[str, Floats]
    sums: Floats  # of each side's covariance over the windows, then the count: (3, distance, lag)


def run(
    path: str,
    reference_path: str,
    fitting: Fitting,
    table: str,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    with open_windows(Path(path)) as file, open_windows(Path(reference_path)) as reference:
        survey, theirs = file.survey, reference.survey
        factor = survey.distances.degree / theirs.distances.degree
        _check(survey, theirs, factor, feedback)
        matches, lags = match_windows(survey, theirs), common_lags(survey.hours, theirs.hours)
        hours, steps = survey.hours[lags[0]], min(file.steps.max(), reference.steps.max())
        if len(hours) < 2:
            raise UserError(
                "The two files have no time lag above 0 in common. Make them again with the same "
                "LAG_STEP and MAX_TIME_LAG."
            )
        scales = [survey.distances.values, factor * theirs.distances.values]
        settings = fit_settings(fitting, survey, hours, int(steps), feedback)
        if abs(scales[0][-1] - scales[1][-1]) > 1e-6 * scales[0][-1]:
            limit = min(settings.most_distance, scales[0][-1], scales[1][-1])
            settings = replace(settings, most_distance=limit)
            feedback.info(f"Both are fitted up to a distance of {limit:.4g}.")
        batches, parts, coarser = file.batches(), [], int(scales[0][1] < 0.999 * scales[1][1])
        sides = (
            [_side(file, own, lags[0], 1.0), _side(reference, matches[own], lags[1], factor)]
            for own in batches
        )
        with thread_pool() as executor:
            for part in in_order(executor, partial(_compare, coarser, hours, settings), sides):
                parts.append(part)
                feedback.progress(0.8 * len(parts) / len(batches))
    own, other = (Fits.joined([part.fits[k] for part in parts]) for k in (0, 1))
    status = np.maximum(own.status, other.status)
    count = report_statuses(status, feedback)
    columns = _differences(own, other, parts)
    states = {
        "status": labels(status),
        "status_code": status,
        "ref_window": np.ma.masked_less(matches, 0),
    }
    write_columns(table, {**window_columns(survey), **columns, **states})
    if "REPORT" in outputs:
        from ...reports.comparison import Comparison, comparison_page
        from ...reports.page import write_page

        sums = np.sum([part.sums for part in parts], axis=0)
        means = sums[:2] / np.where(sums[2] > 0, sums[2], np.nan)
        names = Path(path).name, Path(reference_path).name
        report = Comparison(
            survey, survey_canvas(survey), names, own, other, columns, scales[coarser], hours, means
        )
        write_page(Path(outputs["REPORT"]), comparison_page(report), feedback)
    unit = units_of(survey.unit, "")["variance"]
    return {
        "COMPARED": count,
        "NRMSD": float(np.nanmedian(columns["nrmsd"])),
        "VARIANCE_RATIO": float(np.nanmedian(columns["variance_ratio"])),
        "crs": survey.crs.to_wkt(),
        "legends": {"OUTPUT": {**centred_legend(columns["d_variance"]), "unit": unit}},
    }


def _check(survey: Survey, theirs: Survey, factor: float, feedback: Feedback) -> None:
    if unit_shift(survey.unit, theirs.unit) is None:
        raise UserError(
            f"The input's values are in {survey.unit}, and the reference's in {theirs.unit}. "
            "Convert one cube, and make its covariances again."
        )
    if min(len(survey.distances.values), len(theirs.distances.values)) < 2:
        raise UserError("The windows of one file are a single pixel. Use larger ones.")
    sizes = [s.size / degree_size(s.crs) for s in (survey, theirs)]
    if abs(sizes[0] - sizes[1]) > 0.1 * max(sizes):
        feedback.warn(
            "The windows differ in size or kind, and larger ones hold more variance. Use the same "
            "window size, or the same zones, for both."
        )
    if not 0.8 < survey.distances.values[1] / (factor * theirs.distances.values[1]) < 1.25:
        feedback.warn(
            "The pixels differ in size, and larger ones smooth variance away. To leave that out "
            "of the differences, build both cubes with the larger size and average resampling."
        )
    if (survey.distances.degree == 1) != (theirs.distances.degree == 1):
        feedback.warn(
            "One file has distances in degrees, which shrink along rows towards the poles. Make "
            "both with kilometres as DISTANCE_UNIT."
        )


def _side(file: WindowFile, windows: Ints, lags: Ints, factor: float) -> Side:
    """A window of -1 is one that the file lacks."""
    distinct, index = np.unique(windows.clip(0), return_inverse=True)
    found = at_lags(file.read(distinct), lags)
    surfaces = Surfaces(*(array[index] for array in vars(found).values()))
    surfaces.covariance[windows < 0] = np.nan
    surfaces.status[windows < 0] = Status.NO_REFERENCE_WINDOW
    return Side(surfaces, factor * file.survey.distances_of(windows.clip(0)))


def _compare(coarser: int, hours: Floats, settings: FitSettings, sides: list[Side]) -> Compared:
    """The surfaces are compared at the distances of the side with the larger pixels."""
    fits = [fit_surfaces(*side, hours, settings) for side in sides]
    has_fits = np.isfinite(fits[0].values["a"] + fits[1].values["a"])
    moved = []
    for surfaces, distances in sides:
        used = has_fits[:, None] & (distances <= settings.most_distance * (1 + 1e-9))
        covariance = np.where(used[:, :, None], surfaces.covariance, np.nan)
        moved.append(interpolated(covariance, distances, sides[coarser].distances))
    own, other = moved
    both = np.isfinite(own + other)
    sums = np.array([np.where(both, part, 0).sum(axis=0) for part in (own, other, both)])
    return Compared(fits, surface_differences(own, other), sums)


def _differences(own: Fits, other: Fits, parts: list[Compared]) -> dict[str, Floats]:
    """The standard deviations take the two sides' errors as independent."""
    columns = {f"d_{name}": own.values[name] - other.values[name] for name in QUANTITIES}
    columns["variance_ratio"] = own.values["variance"] / other.values["variance"]
    for name in parts[0].differences:
        columns[name] = np.concatenate([part.differences[name] for part in parts])
    sds = {f"d_{name}_sd": np.hypot(own.sds[name], other.sds[name]) for name in QUANTITIES}
    return {**columns, **sds}
