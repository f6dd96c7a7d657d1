"""Empirical surfaces in; a fitted model for each window out."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ....jobs.covariance import Fitting
from ...arrays import Floats, Ints
from ...covariance.fitting import Fits, FitSettings, fit_surfaces, fitted_surface
from ...covariance.quantities import QUANTITIES, units_of
from ...covariance.status import Status, labels
from ...covariance.surfaces import Surfaces
from ...covariance.survey import Survey
from ...feedback import Feedback
from ...io.formats.windowfile import WindowFile, open_windows
from ...io.formats.windowmaps import survey_canvas, window_columns, write_window_map
from ...io.rasters.layout import Band
from ...io.tables.columns import write_columns
from ...legends import legend_of
from ...tasks import in_order, thread_pool
from .windowfits import fit_settings, report_statuses

SHOWN = {"A good fit": 0.1, "A typical fit": 0.5, "A poor fit": 0.9}  # quantiles of the error


def run(
    path: str, fitting: Fitting, table: str, outputs: dict[str, str], feedback: Feedback
) -> dict[str, Any]:
    with open_windows(Path(path)) as file, thread_pool() as executor:
        survey, parts = file.survey, []
        settings = fit_settings(fitting, survey, survey.hours, int(file.steps.max()), feedback)

        def fit(batch: tuple[Ints, Surfaces]) -> Fits:
            return fit_surfaces(batch[1], survey.distances_of(batch[0]), survey.hours, settings)

        batches = file.batches()
        for part in in_order(executor, fit, ((batch, file.read(batch)) for batch in batches)):
            parts.append(part)
            feedback.progress(0.8 * len(parts) / len(batches))
        fits = Fits.joined(parts)
        count, error = report_statuses(fits.status, feedback), np.nanmean(fits.values["nrmse"])
        feedback.info(f"The RMSE is on average {100 * error:.1f} % of a window's variance.")
        if np.isnan(fits.sds["variance"]).all():
            feedback.warn(
                "There are no standard deviations: they need four blocks of time, each with a day "
                "of steps and twice the longest lag. Use a longer cube."
            )
        if "REPORT" in outputs:
            _report(Path(outputs["REPORT"]), file, fits, settings, feedback)
    sds = {f"{name}_sd": sd for name, sd in fits.sds.items()}
    columns = {**window_columns(survey), **fits.values, "status": labels(fits.status)}
    units = {"length_unit": survey.distances.unit, "value_unit": survey.unit}
    columns.update(status_code=fits.status, steps=file.steps, **sds)
    write_columns(table, {**columns, **{name: [u] * len(survey) for name, u in units.items()}})
    if "OUTPUT_RASTER" in outputs:
        _write_raster(outputs["OUTPUT_RASTER"], survey, fits, fitting)
    unit = units_of(survey.unit, "")["variance"]
    legend = {**legend_of(fits.values["variance"]), "unit": unit}
    return {
        "NRMSE": float(error),
        "FITTED": count,
        "FLAGGED": int((fits.status != Status.OK).sum()),
        "crs": survey.crs.to_wkt(),
        "legends": {"OUTPUT": legend, "OUTPUT_RASTER": legend},
    }


def _write_raster(path: str, survey: Survey, fits: Fits, fitting: Fitting) -> None:
    units = units_of(survey.unit, survey.distances.unit)
    bands: dict[Band, Floats | Ints] = {
        Band(name, units[name]): fits.values[name] for name in units
    }
    bands[Band("status_code")] = fits.status
    bands.update({Band(f"{name}_sd", units[name]): fits.sds[name] for name in QUANTITIES})
    bands.update({Band(name): own for name, own in fits.values.items() if name not in units})
    write_window_map(path, survey_canvas(survey), bands, {"algorithm": "fitcovariance", **fitting})


def _report(
    path: Path, file: WindowFile, fits: Fits, settings: FitSettings, feedback: Feedback
) -> None:
    from ...reports.page import write_page
    from ...reports.windowfits import Example, fit_page

    survey, errors, examples = file.survey, fits.values["nrmse"], {}
    ranked = np.argsort(errors)[: np.isfinite(errors).sum()]
    for title, share in SHOWN.items() if len(ranked) > 2 else [("A fit", 0.0)]:
        (k,) = window = ranked[[round(share * (len(ranked) - 1))]]
        h, seen = survey.distances_of(window)[0], file.read(window, jackknife=False).covariance[0]
        order = np.argsort(h)
        order = order[np.isfinite(seen[order]).any(axis=1) & (h[order] <= settings.most_distance)]
        model = seen[0, 0] * fitted_surface(fits.parameters[k], h[order], survey.hours, settings)
        place = survey.names[k] if survey.names else f"{survey.x[k]:.6g}, {survey.y[k]:.6g}"
        examples[f"{title} ({100 * errors[k]:.1f} %): {place}"] = Example(
            h[order], seen[order], model
        )
    page = fit_page(survey, survey_canvas(survey), fits, settings.family, examples)
    write_page(path, page, feedback)
