"""Draws the report of block kriging."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ..arrays import Floats
from ..dates import SECONDS_A_DAY, iso
from ..kriging.kriger import Kriger
from ..kriging.model import CovarianceModel, pack
from ..kriging.observations import Observations
from ..kriging.status import Status
from ..kriging.summary import MapSummary
from ..kriging.variogram import correlation_length, semivariance
from .page import KRIGING_PAPER, WIDTH, Page, literal
from .panels import map_frame


@dataclass(frozen=True)
class MapReport:
    field: str
    unit: str
    observations: Observations
    kriger: Kriger
    summary: MapSummary
    days: Floats | None

    def label(self, name: str) -> str:
        return literal(f"{name} ({self.unit})" if self.unit else name)


def map_page(report: MapReport) -> Page:
    summary, model = report.summary, report.kriger.model
    scores = {
        "Method": "As published" if report.kriger.settings.is_published else "Local likelihood",
        "Observations": f"{len(report.observations.values):,}",
        "Estimates": f"{summary.statuses.sum():,}",
        "Flagged estimates": f"{summary.statuses.sum() - summary.statuses[Status.OK]:,}",
        "Mean estimate": f"{summary.means('estimate').mean():.5g} {report.unit}",
        "Mean standard deviation": f"{summary.means('sd').mean():.3g} {report.unit}",
    }
    caption = (
        "Cell means and their standard deviations. Under the model, the true mean of a cell lies "
        "within 1.96 standard deviations of its estimate 95 times in 100."
    )
    figures = [(_maps(report), caption)]
    if report.days is not None and len(report.days) > 1:
        caption = "Means over the cells on each date. The spread rises where data are missing."
        figures.append((_series(report, report.days), caption))
    if model is not None and any(term.space for term in model.terms):
        caption = (
            "The variogram of the whole data set's model, without measurement errors. "
            "A lower curve means that values that far apart are more alike."
        )
        figures.append((_variogram(report, model), caption))
    return Page(f"Block kriging of {report.field}", scores, figures, [KRIGING_PAPER])


def _maps(report: MapReport) -> Figure:
    summary, grid = report.summary, report.summary.grid
    west, south, east, north = grid.bounds
    stretch, names = map_frame(grid)
    height = min(max(0.43 * WIDTH * stretch * (north - south) / (east - west), 1.0), 4.5)
    rows = len(summary.previews)
    figure = Figure((WIDTH, rows * (height + 0.35) + 1.3), layout="constrained")
    panels = figure.subplots(rows, 2, sharex=True, sharey=True, squeeze=False)
    columns = (("estimate", report.field, "viridis"), ("sd", "Standard deviation", "magma"))
    for axes, (name, title, colours) in zip(panels.T, columns):
        legend = summary.legend(name)
        for panel, (date, layers) in zip(axes, summary.previews.items()):
            image = panel.imshow(
                layers[name],
                cmap=colours,
                vmin=legend["low"],
                vmax=legend["high"],
                extent=(west, east, south, north),
                aspect=stretch,
                interpolation="nearest",
            )
            panel.locator_params(nbins=4)
            panel.ticklabel_format(style="plain", useOffset=False)
            if report.days is not None:
                panel.set_title(iso(report.days[date])[:16].replace("T", " "), fontsize=10)
        axes[-1].set_xlabel(names[0])
        label = report.label(title)
        figure.colorbar(image, ax=list(axes), location="bottom", label=label, aspect=30, pad=0.02)
    for panel in panels[:, 0]:
        panel.set_ylabel(names[1])
    return figure


def _series(report: MapReport, days: Floats) -> Figure:
    figure = Figure((WIDTH, 2.8), layout="constrained")
    times = np.round(days * SECONDS_A_DAY).astype("datetime64[s]")
    lines = (("estimate", "Mean estimate"), ("sd", "Mean standard deviation"))
    for panel, (name, title) in zip(figure.subplots(1, 2, squeeze=False)[0], lines):
        panel.plot(times, report.summary.means(name), marker="o" if len(days) < 50 else None)
        panel.set_title(report.label(title), fontsize=10)
        panel.ticklabel_format(axis="y", useOffset=False)
        ticks = AutoDateLocator(minticks=2, maxticks=8)
        panel.xaxis.set(major_locator=ticks, major_formatter=ConciseDateFormatter(ticks))
    return figure


def _variogram(report: MapReport, model: CovarianceModel) -> Figure:
    structure, parameters = pack(model, report.observations.radius_km)
    range_km, range_days = correlation_length(structure, parameters)
    width_km = float(np.ptp(report.observations.positions, axis=0).max())
    km = np.linspace(0, np.fmin(3 * range_km, width_km / 2 or np.nan), 200)
    figure = Figure((WIDTH, 3.0), layout="constrained")
    panel = figure.add_subplot()
    gaps = [float(f"{share * range_days:.1g}") for share in (0, 0.5, 2)]
    for gap in [0.0] if math.isnan(range_days) else gaps:
        label = f"{gap:g} days apart" if gap else "At the same time"
        panel.plot(km, semivariance(structure, parameters, km, gap), label=label)
    squared = literal(f" ({report.unit})²") if report.unit else ""
    panel.set(xlabel="Distance (km)", ylabel=f"Semivariance{squared}")
    panel.set_ylim(bottom=0)
    panel.legend()
    return figure
