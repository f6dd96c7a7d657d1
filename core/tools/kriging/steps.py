"""The steps that the kriging tools share."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.inputs import Points
from ....jobs.kriging import Kriging
from ...arrays import Floats, Ints
from ...feedback import Feedback
from ...io.formats.covariance import read_covariance
from ...io.rasters.cubes import read_covariates
from ...io.soundings.points import Soundings, read_points
from ...kriging.kriger import Kriger, KrigingSettings, Method
from ...kriging.model import CovarianceModel
from ...kriging.observations import Observations
from ...kriging.published import Sampling
from ...kriging.selection import Form
from ...kriging.status import MEANINGS, Status


def read_settings(kriging: Kriging, footprint_km: float | None = None) -> KrigingSettings:
    return KrigingSettings(
        method=Method(kriging["method"]),
        model=read_covariance(Path(kriging["model"])) if kriging["model"] else None,
        neighbours=kriging["neighbours"],
        seed=kriging["seed"],
        form=Form(kriging["family"], kriging["anisotropic"]),
        sampling=Sampling(kriging["sample_size"], kriging["space_weight"], kriging["time_weight"]),
        footprint_km=footprint_km,
    )


def settings_record(kriging: Kriging, settings: KrigingSettings) -> dict[str, Any]:
    """For an output's metadata: names and numbers in place of paths."""
    covariates = [raster.layer for raster in kriging["covariates"]]
    model = settings.model and describe_model(settings.model)
    return {**kriging, "model": model, "covariates": covariates}


def read_soundings(points: Points, kriging: Kriging, feedback: Feedback) -> Soundings:
    """The points at which every covariate is known."""
    found = read_points(points, feedback)
    covariates = read_covariates(kriging["covariates"], found.space, feedback)
    if covariates is None:
        return found
    known = np.isfinite(covariates(found.observations.positions))
    for raster, column in zip(kriging["covariates"], known.T):
        if not column.any():
            raise UserError(
                f"The covariate '{raster.layer}' has no value at any point of "
                f"'{points.layer}'. Check that they overlap, and their CRS."
            )
        if not column.all():
            feedback.warn(
                f"Skipped {(~column).sum():,} points where '{raster.layer}' has no value."
            )
    keep = np.asarray(known.all(axis=1))
    seen = replace(found.observations.only(keep), covariates=covariates)
    skipped = found.skipped + int((~keep).sum())
    return replace(found, observations=seen, x=found.x[keep], y=found.y[keep], skipped=skipped)


def fit_kriger(
    observations: Observations,
    settings: KrigingSettings,
    executor: Executor,
    feedback: Feedback,
    overall_only: bool = False,
) -> Kriger:
    """Fit, and write to the log what was fitted."""
    kriger = Kriger(observations, replace(settings, local=not overall_only), executor, feedback)
    if len(kriger.slopes):
        slopes = ", ".join(f"{slope:.4g}" for slope in kriger.slopes)
        feedback.info(f"Overall slope on each covariate, in their order: {slopes}.")
    if settings.form != Form() and (settings.model is not None or kriger.is_published):
        feedback.warn("The model family and anisotropy apply only to fits by local likelihood.")
    if settings.model is not None:
        feedback.info(f"Given covariance: {describe_model(settings.model)}.")
        has_time = any(term.time for term in settings.model.terms)
        if observations.has_time and not has_time:
            feedback.warn("The covariance file has no time term, so all times count as one.")
        if observations.days is None and has_time:
            feedback.warn("There is no time field, so the covariance's time terms have no effect.")
    elif kriger.model is not None:
        feedback.info(f"Fitted covariance: {describe_model(kriger.model)}.")
        if kriger.node_count > 1:
            feedback.info(f"Its parameters are refitted locally, at {kriger.node_count} nodes.")
    elif kriger.is_published and not overall_only:
        feedback.info("The covariance is fitted anew for every estimate, as published.")
    if kriger.is_literal and not overall_only:
        count = min(kriger.neighbour_count, len(observations.values))
        feedback.info(f"Each estimate uses the {count:,} observations that covary most with it.")
    return kriger


def describe_model(model: CovarianceModel) -> str:
    terms = []
    for term in model.terms:
        factors = [f"{term.sill:.3g}"]
        for factor, unit in ((term.space, "km"), (term.time, "days")):
            if factor is not None and factor.model == "nugget":
                factors.append("the same place only" if unit == "km" else "the same time only")
            elif factor is not None:
                turned = f", azimuth {factor.azimuth:.0f}, ratio {factor.ratio:.2f}"
                length = f"{float(f'{factor.range:.3g}'):g} {unit}"
                factors.append(f"{factor.model}({length}{turned if factor.ratio < 1 else ''})")
        terms.append(" x ".join(factors))
    scale = "" if model.error_scale == 1 else f"; error scale {model.error_scale:.3g}"
    return f"{' + '.join(terms)}; nugget {model.nugget:.3g}{scale}"


def report_fit(status: Status, feedback: Feedback) -> None:
    if status != Status.OK:
        feedback.warn(f"The fit has status {status.value}: {MEANINGS[status]}.")


def report_statuses(counts: Ints, feedback: Feedback) -> int:
    """Warn of each kind of flagged estimate, and return how many there are in all."""
    for status in Status:
        if status != Status.OK and counts[status]:
            feedback.warn(
                f"{counts[status]:,} of {counts.sum():,} estimates have status {status.value}: "
                f"{MEANINGS[status]}."
            )
    return int(counts.sum() - counts[Status.OK])


def warn_of_time_gaps(
    observations: Observations, days: Floats, settings: KrigingSettings, feedback: Feedback
) -> None:
    """Say when the estimates are for times of which the data can tell little."""
    observed = observations.days
    if observed is None or not np.isfinite(days).any():
        return
    gaps = np.maximum(observed.min() - days, days - observed.max())
    if not observations.has_time:
        if settings.model is None and np.nanmax(gaps) > 1e-6:
            feedback.warn(
                "The observations are all from one time, so nothing is known of change: every "
                "time gets the estimate and the spread of that one. Give data from several times, "
                "or a covariance file with a time term."
            )
    elif np.nanmin(gaps) > max(np.ptp(observed), 1.0):
        feedback.warn(
            f"The times asked for are at least {np.nanmin(gaps):,.0f} days from any observation. "
            "Check them, and the period of the observations above."
        )
