"""The report of the windows' fits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..arrays import Floats
from ..covariance.canvas import Canvas
from ..covariance.fitting import Fits
from ..covariance.models import Family
from ..covariance.quantities import QUANTITIES, titles_of
from ..covariance.status import Status, tally
from ..covariance.survey import Survey
from .page import COVARIANCE_PAPER, WIDTH, Page, literal
from .panels import Panel, map_figure
from .surfaces import distance_label, draw_surfaces


class Example(NamedTuple):
    distances: Floats
    empirical: Floats  # (distance, time lag)
    fitted: Floats


def fit_page(
    survey: Survey, canvas: Canvas, fits: Fits, family: Family, examples: dict[str, Example]
) -> Page:
    titles, errors = titles_of(survey.unit, survey.distances.unit), 100 * fits.values["nrmse"]
    panels = [
        Panel(titles[name], canvas.image(fits.values[name]), is_logarithmic=True)
        for name in QUANTITIES
    ]
    on_bound = np.where(np.isnan(errors), np.nan, fits.status != Status.OK)
    flags = ListedColormap(["#56b4e9", "#d55e00"])
    panels += [
        Panel("RMSE (% of the variance)", canvas.image(errors), "magma"),
        Panel(
            "Fit on a bound, or unsettled",
            canvas.image(on_bound),
            flags,
            {"low": -0.5, "high": 1.5},
            {0: "No", 1: "Yes"},
        ),
    ]
    table = [
        ["", "Tenth percentile", "Median", "Ninetieth percentile", "Typical standard deviation"]
    ]
    for name in QUANTITIES:
        sds = fits.sds[name][np.isfinite(fits.sds[name])]
        spread = [f"{value:.3g}" for value in np.nanpercentile(fits.values[name], [10, 50, 90])]
        table.append([titles[name], *spread, f"{np.median(sds):.2g}" if len(sds) else "unknown"])
    maps = (
        "Variance is the strength of the warm and cool patches. The time and length scales are the "
        "lags at which they fade to 1/e; gamma and lambda are those scales to the power a. Grey "
        "windows have no fit."
    )
    surfaces = (
        "Windows at the tenth, fiftieth and ninetieth percentile of the error. On the right, dots "
        "are the data and lines the model, at the first and the last time lag. Removing each "
        "image's mean makes long distances negative, which no model here can follow."
    )
    lead = (
        f"On average {family.label} misses a window's covariances by {np.nanmean(errors):.1f} % of "
        f"its variance. Windows: {tally(fits.status)}."
    )
    figures = [(map_figure(canvas.grid, panels), maps), (_surfaces(survey, examples), surfaces)]
    return Page("Space-time covariance models", {}, figures, [COVARIANCE_PAPER], lead, table)


def _surfaces(survey: Survey, examples: dict[str, Example]) -> Figure:
    figure = Figure((WIDTH, 2.9 * len(examples)), layout="constrained")
    hours, unit = survey.hours, survey.distances.unit
    rows = figure.subfigures(len(examples), squeeze=False)[:, 0]
    for row, (title, example) in zip(rows, examples.items()):
        row.suptitle(literal(title))
        *frames, curves = row.subplots(1, 3)
        pair = {"Empirical": example.empirical, "Fitted": example.fitted}
        draw_surfaces(frames, pair, (example.distances, hours), (survey.unit, unit))
        for lag, colour in ((0, "#0072b2"), (-1, "#d55e00")):
            curves.plot(example.distances, example.empirical[:, lag], ".", color=colour, ms=4)
            curves.plot(
                example.distances, example.fitted[:, lag], color=colour, label=f"{hours[lag]:g} h"
            )
        curves.axhline(0, color="grey", lw=0.5)
        curves.set_xlabel(distance_label(unit))
        curves.legend(frameon=False)
    return figure
