"""The report of simulated fields, and the figures that compare members with their scene."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..arrays import Floats
from ..feedback import Feedback
from ..geometry.grid import Grid
from ..legends import legend_of
from ..uncertainty.variograms import Reproduction
from .page import WIDTH, Page, literal
from .panels import Panel, map_figure

UNCERTAINTY_PAPER = (
    "Cawse-Nicholson and others (2020): Sensitivity and uncertainty quantification for the "
    "ECOSTRESS evapotranspiration algorithm - DisALEXI, doi 10.1016/j.jag.2020.102088."
)
MEMBER, SCENE = "#56b4e9", "#1d2530"


def realisations_report(
    grid: Grid,
    members: int,
    pairs: Sequence[tuple[Floats, Floats]],
    reproduction: Reproduction,
    feedback: Feedback,
) -> str:
    """The HTML of the report. `pairs` has each scene with its first member."""
    panels = [
        Panel(f"{name}: {role}", image, legend=legend_of(pair[0]))
        for name, pair in zip(reproduction.names, pairs)
        for role, image in zip(("the scene", "member 1"), pair)
    ]
    caption = (
        "A member has the scene's broad pattern, its range of values and its roughness, but fine "
        "detail of its own. It therefore differs from the scene by the scene's own fine-scale "
        "variability, which is more than a measurement error."
    )
    figures = [(map_figure(grid, panels), caption), *reproduction_figures([reproduction])]
    scores = {"Members": f"{members:,}", "Members compared below": f"{len(reproduction.members)}"}
    page = Page("Simulated fields", scores, figures, [UNCERTAINTY_PAPER], reproduction.describe())
    return page.html(feedback)


def reproduction_figures(reproductions: Sequence[Reproduction]) -> list[tuple[Figure, str]]:
    figures = []
    if reproductions:
        caption = (
            "Variograms: how much two pixels differ, by their distance. Members that are as rough "
            "as the scene at every distance follow its line."
        )
        figures.append((_variograms(reproductions), caption))
    if joint := [reproduction for reproduction in reproductions if len(reproduction.names) > 1]:
        caption = "Correlations between the variables, in the scene and in each member."
        figures.append((_correlations(joint), caption))
    return figures


def _variograms(reproductions: Sequence[Reproduction]) -> Figure:
    variables = [(own, k) for own in reproductions for k in range(len(own.names))]
    columns = min(len(variables), 4 if len(variables) not in (5, 6, 9) else 3)
    rows = -(-len(variables) // columns)
    figure = Figure((WIDTH, 2.3 * rows + 0.5), layout="constrained")
    for place, (reproduction, k) in enumerate(variables, start=1):
        axes, own = figure.add_subplot(rows, columns, place), reproduction.observed.variograms[k]
        drawn = np.array([member.variograms[k] for member in reproduction.members])
        lines = axes.plot(reproduction.lags, drawn.T, color=MEMBER, linewidth=0.8)
        lines += axes.plot(reproduction.lags, own, "o--", color=SCENE, linewidth=1, markersize=3)
        axes.set(xscale="log", yscale="log" if np.any(own > 0) else "linear")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.yaxis.set(minor_formatter=NullFormatter())
        axes.set_xlabel("Distance (pixels)")
        axes.set_title(literal(reproduction.names[k]), fontsize=10)
    figure.supylabel("Semivariance", fontsize=10)
    figure.legend([lines[-1], lines[0]], ["Scene", "Members"], loc="outside upper right", ncols=2)
    return figure


def _correlations(reproductions: Sequence[Reproduction]) -> Figure:
    names = [" and ".join(pair) for own in reproductions for pair in combinations(own.names, 2)]
    observed = np.concatenate([own.observed.correlations for own in reproductions])
    drawn = np.hstack([[member.correlations for member in own.members] for own in reproductions])
    figure = Figure((WIDTH, 0.28 * len(names) + 1.1), layout="constrained")
    axes, places = figure.add_subplot(), np.arange(len(names))
    axes.axvline(0, color="#d5dae0")
    axes.plot(observed, places, "o", color=SCENE, fillstyle="none", ms=9, label="Scene", zorder=3)
    axes.plot(drawn.ravel(), np.tile(places, len(drawn)), "|", color=MEMBER, label="Members")
    axes.set_yticks(places, [literal(name) for name in names])
    axes.set(xlim=(-1.03, 1.03), ylim=(len(names) - 0.5, -0.5), xlabel="Correlation")
    figure.legend(loc="outside upper right", ncols=2)
    return figure
