"""The report of two sets of covariance surfaces, compared."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Floats
from ..covariance.canvas import Canvas
from ..covariance.fitting import Fits
from ..covariance.quantities import titles_of
from ..covariance.survey import Survey
from ..legends import centred_legend
from .page import COVARIANCE_PAPER, WIDTH, Page, literal
from .panels import Panel, map_figure
from .surfaces import draw_surfaces

SHOWN = ("variance", "time_scale", "length_scale", "a")


class Comparison(NamedTuple):
    survey: Survey
    canvas: Canvas
    names: tuple[str, str]  # of the files
    own: Fits
    reference: Fits
    columns: dict[str, Floats]
    distances: Floats
    hours: Floats
    means: Floats  # (input or reference, distance, time lag)


def comparison_page(report: Comparison) -> Page:
    survey, columns = report.survey, report.columns
    titles, both = titles_of(survey.unit, survey.distances.unit), np.isfinite(columns["d_a"])
    table = [["Medians", "Input", "Reference", "Difference", "Windows that clearly differ"]]
    panels = []
    for name in SHOWN:
        change, sd = columns[f"d_{name}"], columns[f"d_{name}_sd"]
        sides = (report.own.values[name], report.reference.values[name], change)
        tested = np.isfinite(sd)
        clear = (
            f"{(np.abs(change) > 2 * sd).sum():,} of {tested.sum():,}"
            if tested.any()
            else "unknown"
        )
        table.append([titles[name], *(f"{np.median(side[both]):.3g}" for side in sides), clear])
        panels.append(
            Panel(titles[name], report.canvas.image(change), "RdBu_r", centred_legend(change))
        )
    maps = (
        "The input less the reference: red where the input has more. Grey windows lack a fit in "
        "one of them. In the table, a clear difference is over two standard deviations."
    )
    figures = [
        (map_figure(report.canvas.grid, panels), maps),
        (_scatter(report, titles), "A dot for each window. On the line the two agree."),
        (_surfaces(report), "The empirical surfaces, averaged over the windows that both have."),
    ]
    lead = (
        f"In a typical window of {both.sum():,}, '{report.names[0]}' has "
        f"{np.nanmedian(columns['variance_ratio']):.2f} times the variance of the reference, "
        f"'{report.names[1]}', and their covariances differ by "
        f"{100 * np.nanmedian(columns['nrmsd']):.1f} % of the reference's variance."
    )
    return Page("Space-time covariances compared", {}, figures, [COVARIANCE_PAPER], lead, table)


def _scatter(report: Comparison, titles: dict[str, str]) -> Figure:
    figure = Figure((WIDTH, 2.7), layout="constrained")
    for frame, name in zip(figure.subplots(1, len(SHOWN)), SHOWN):
        x, y = report.reference.values[name], report.own.values[name]
        top = 1.1 * np.nanpercentile(np.r_[x, y], 99)
        frame.plot(x, y, ".", color="#0072b2", ms=3, alpha=0.6)
        frame.axline((0, 0), slope=1, color="grey", lw=0.8)
        frame.set(xlim=(0, top), ylim=(0, top), aspect=1, xlabel="Reference")
        frame.set_title(literal(titles[name]), size="medium")
    figure.axes[0].set_ylabel("Input")
    return figure


def _surfaces(report: Comparison) -> Figure:
    figure = Figure((WIDTH, 2.9), layout="constrained")
    known = np.isfinite(report.means[0]).any(axis=1)
    (own, other), lags = report.means[:, known], (report.distances[known], report.hours)
    frames, units = figure.subplots(1, 3), (report.survey.unit, report.survey.distances.unit)
    draw_surfaces(frames[:2], {"Input": own, "Reference": other}, lags, units)
    draw_surfaces(frames[2:], {"Difference": own - other}, lags, units)
    return figure
