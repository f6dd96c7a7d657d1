"""Points in; a covariance file, the empirical variogram and their plot out."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.inputs import Points
from ....jobs.kriging import Kriging
from ...feedback import Feedback
from ...io.formats.covariance import write_covariance
from ...io.tables.columns import write_columns
from ...kriging.empirical import empirical_variogram
from ...kriging.model import pack
from ...kriging.variogram import correlation_lengths, semivariance
from ...tasks import thread_pool
from .steps import describe_model, fit_kriger, read_settings, read_soundings, report_fit


def run(
    points: Points,
    kriging: Kriging,
    max_km: float | None,
    max_days: float | None,
    unit: str,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    settings, seen = read_settings(kriging), read_soundings(points, kriging, feedback).observations
    if not np.ptp(seen.values) or not np.ptp(seen.positions, axis=0).any():
        raise UserError(
            f"Layer '{points.layer}' has no variogram: its values, or its places, are all the "
            "same. Check the value field."
        )
    with thread_pool() as executor:
        feedback.stage(0.0, 0.6)
        kriger = fit_kriger(seen, settings, executor, feedback, overall_only=True)
    model, status = kriger.overall()
    if kriger.is_published and settings.model is None:
        feedback.info(f"Covariance fitted by least squares: {describe_model(model)}.")
    report_fit(status, feedback)
    write_covariance(model, Path(outputs["OUTPUT"]))

    found = empirical_variogram(kriger.space_time(), kriger.residuals(), max_km, max_days)
    feedback.info(
        f"The empirical variogram has {found.pairs.sum():,.0f} pairs of {found.observations:,} "
        "observations."
    )
    structure, parameters = pack(model, seen.radius_km)
    noise = model.nugget + model.error_scale * kriger.typical_error**2
    curve = noise + semivariance(structure, parameters, found.distance_km, found.time_lag_days)
    table = {
        "distance_km": found.distance_km,
        "time_lag_days": found.time_lag_days,
        "pairs": found.pairs.astype(int),
        "semivariance": found.semivariance,
        "model": curve,
    }
    write_columns(outputs["VARIOGRAM"], table)
    km, days = (float(length[0]) for length in correlation_lengths(structure, parameters[None]))
    results = {
        "SILL": sum(term.sill for term in model.terms),
        "NUGGET": model.nugget,
        "RANGE_KM": None if math.isnan(km) else km,
        "RANGE_DAYS": None if math.isnan(days) else days,
    }
    if "REPORT" in outputs:
        from ...reports.page import write_page
        from ...reports.variogram import variogram_page

        page = variogram_page(points.value.name, unit, found, model, noise, results)
        write_page(Path(outputs["REPORT"]), page, feedback)
    return results
