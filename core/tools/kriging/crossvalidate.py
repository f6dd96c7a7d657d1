"""Points in; residuals, scores and a verdict on the uncertainty out."""

from __future__ import annotations

from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import numpy as np

from ....jobs.inputs import GridRequest, Points
from ....jobs.kriging import Kriging
from ...arrays import Floats
from ...dates import iso
from ...feedback import Feedback
from ...geometry.binning import cell_of
from ...geometry.grid import Grid, plan_grid
from ...geometry.space import unit_name
from ...io.soundings.points import Soundings
from ...io.tables.columns import write_columns
from ...kriging import validation
from ...kriging.kriger import KrigingSettings
from ...kriging.validation import Scheme, Trial
from ...legends import legend_of
from ...tasks import thread_pool
from .steps import fit_kriger, read_settings, read_soundings, report_fit

TESTED, TESTED_AS_PUBLISHED = 25_000, 1000
SPATIAL_FORMS = {"same-day spatial kriging": 0, "seven-day spatial kriging": 3}
WITHHELD = ("single observations", "whole locations", "spatial blocks", "whole time steps")


def run(
    points: Points,
    kriging: Kriging,
    scheme: int,
    sample_size: float | None,
    pixel_size: float | None,
    unit: str,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    settings, soundings = read_settings(kriging), read_soundings(points, kriging, feedback)
    seen, compared = soundings.observations, bool(outputs.keys() & {"SCORES", "REPORT"})
    grid = _binning_grid(soundings, pixel_size) if compared else None
    if sample_size is None:
        sample_size = TESTED_AS_PUBLISHED if settings.method and not settings.model else TESTED
    trial = validation.plan_trial(
        seen, Scheme(scheme), int(sample_size) or len(seen.values), settings.seed
    )
    feedback.info(
        f"Testing {trial.tested.sum():,} observations, with {WITHHELD[scheme]} withheld."
        + ("" if settings.model else " They take part in fitting the covariance.")
    )
    feedback.announce(f"{trial.tested.sum():,} estimates from {len(seen.values):,} observations")
    share = 0.4 if compared and seen.has_time else 1.0
    with thread_pool() as executor:
        feedback.stage(0.0, 0.3 * share)
        kriger = fit_kriger(seen, settings, executor, feedback)
        if kriger.model is not None:
            report_fit(kriger.overall()[1], feedback)
        feedback.stage(0.3 * share, share)
        found = validation.withheld_estimates(kriger, seen, trial, executor, feedback.progress)
        methods = {"space-time kriging" if seen.has_time else "spatial kriging": found}
        if grid:
            methods.update(_rivals(soundings, trial, settings, grid, executor, feedback))
    table = {}
    for name, theirs in methods.items():
        alike = validation.score(seen.values, found + 0 * theirs[0])["rmse"]
        table[name] = {**validation.score(seen.values, theirs), "rmse_of_first": alike}
    scores = next(iter(table.values()))
    feedback.info(validation.verdict(scores))

    rows = np.flatnonzero(np.isfinite(found[0]))
    residuals, sd = found[0, rows] - seen.values[rows], found[1, rows]
    columns = {
        "x": soundings.x[rows],
        "y": soundings.y[rows],
        "time": ["" if seen.days is None else iso(seen.days[row]) for row in rows],
        "observed": seen.values[rows],
        "estimate": found[0, rows],
        "sd_obs": sd,
        "residual": residuals,
        "z": residuals / np.where(sd > 0, sd, np.nan),
    }
    write_columns(outputs["OUTPUT"], columns)
    if "SCORES" in outputs:
        by_score = {key: np.array([row[key] for row in table.values()]) for key in scores}
        counts = by_score["count"].astype(int)
        write_columns(outputs["SCORES"], {"method": list(table), **by_score, "count": counts})
    if "REPORT" in outputs:
        from ...reports.page import write_page
        from ...reports.validation import validation_page

        where = (soundings.x, soundings.y, unit_name(soundings.crs))
        page = validation_page(points.value.name, unit, where, seen.values, methods, table)
        write_page(Path(outputs["REPORT"]), page, feedback)
    reach = legend_of(np.r_[0.0, np.abs(residuals)])["high"]
    numbers = {key.upper(): scores[key] for key in ("rmse", "mae", "crps", "coverage")}
    return {**numbers, "legends": {"OUTPUT": {"low": -reach, "high": reach}}}


def _binning_grid(soundings: Soundings, pixel_size: float | None) -> Grid:
    """That which `binpoints` would take."""
    request = GridRequest(
        crs=soundings.crs.to_wkt(), extent=None, pixel_size=pixel_size, pixel_size_y=None
    )
    return plan_grid(request, soundings.crs, soundings.x, soundings.y, 1)


def _rivals(
    soundings: Soundings,
    trial: Trial,
    settings: KrigingSettings,
    grid: Grid,
    executor: Executor,
    feedback: Feedback,
) -> dict[str, Floats]:
    seen, found = soundings.observations, {}
    for k, (name, reach) in enumerate(SPATIAL_FORMS.items() if seen.has_time else ()):
        feedback.stage(0.4 + 0.3 * k, 0.7 + 0.3 * k)
        found[name] = validation.spatial_estimates(
            seen, trial, reach, settings, executor, feedback.progress
        )
    feedback.info(
        f"Binning takes the mean of a day in cells of {grid.pixel_x:g}, in the layer's unit."
    )
    cells = cell_of(grid, soundings.crs, soundings.x, soundings.y)
    days = 0 * cells if seen.days is None else np.floor(seen.days + 1e-9).astype(np.int64)
    bins = np.unique(days * (grid.rows * grid.columns) + cells, return_inverse=True)[1]
    return {**found, "binning": validation.binned_estimates(seen.values, bins, trial)}
