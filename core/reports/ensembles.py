"""The reports of an ensemble: of daily ET, and of any other model's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..dates import iso
from ..feedback import Feedback
from ..legends import centred_legend, legend_of
from ..uncertainty.summary import EnsembleSummary, ZoneSummary, quantile_name, scene_mean
from ..uncertainty.variograms import Reproduction
from .page import WIDTH, Page, literal
from .panels import Panel, class_panel, map_figure
from .realisations import MEMBER, SCENE, UNCERTAINTY_PAPER, reproduction_figures

MODEL_PAPERS = (
    "Norman, Kustas and Humes (1995): the two-source energy balance.",
    "Anderson and others (1997, 2004): ALEXI, and its disaggregation.",
)
MOST_ZONES = 25
Figures = list[tuple[Figure, str]]


def water_report(
    summary: EnsembleSummary,
    day: float,
    is_matched: bool,
    reproductions: Sequence[Reproduction],
    zone_names: Sequence[str],
    feedback: Feedback,
) -> str:
    means, percents, unit = summary.scene_means(), summary.percents, "mm/day"
    low, high = (means[name] for name in summary.outer_names)
    lead = (
        f"On {iso(day)[:10]} the land gave off {means['value']:.2f} mm of water on average, which "
        f"is {10 * means['value']:.0f} cubic metres a hectare."
    )
    if len(percents) > 1:
        lead += (
            f" In {percents[-1] - percents[0]:g} of 100 runs with other plausible inputs, a "
            f"typical pixel's value changed by {low:+.2f} to {high:+.2f} mm "
            f"({summary.as_percent(low):+.0f} % to {summary.as_percent(high):+.0f} %)."
        )
    lead += " The ranges leave out errors of the model itself"
    lead += ", and of the coarse ET, which every run keeps." if is_matched else "."
    figures = _figures(summary, "Water use (ET)", unit, zone_names, is_water=True)
    figures += reproduction_figures(reproductions)
    title, table = "Daily water use and its uncertainty", _table(summary, "Water use (ET)", unit)
    page = Page(title, _scores(summary), figures, [UNCERTAINTY_PAPER, *MODEL_PAPERS], lead, table)
    return page.html(feedback)


def ensemble_report(
    summary: EnsembleSummary, name: str, unit: str, zone_names: Sequence[str], feedback: Feedback
) -> str:
    maps, percents, means = summary.maps, summary.percents, summary.scene_means()
    subject = "Reference" if summary.has_reference else "Mean of the members"
    figures, panels = _figures(summary, subject, unit, zone_names, is_water=False), []
    if summary.threshold is not None:
        title = f"Chance of passing {summary.threshold:g} {unit}"
        chance = 100 * maps["chance"]
        panels.append(Panel(title, chance, "cividis", {"low": 0, "high": 100}, unit="%"))
    if "correlation" in maps:
        title = "Correlation with the point"
        panels.append(Panel(title, maps["correlation"], "RdBu_r", {"low": -1, "high": 1}))
    if panels:
        caption = "Each is taken across the members, in every pixel."
        figures.append((map_figure(summary.grid, panels, len(panels)), caption))
    low, high = (means[name] for name in summary.outer_names)
    lead = (
        f"In a typical pixel, {percents[-1] - percents[0]:g} of 100 members "
        f"{'differ from the reference by' if summary.has_reference else 'lie from'} {low:.4g} to "
        f"{f'{high:.4g} {unit}'.strip()}."
    ) * (len(percents) > 1)
    title, table = f"Quantiles of {name}", _table(summary, subject, unit)
    page = Page(title, _scores(summary), figures, [UNCERTAINTY_PAPER], lead, table)
    return page.html(feedback)


def _table(summary: EnsembleSummary, subject: str, unit: str) -> list[list[str]]:
    means, of = summary.scene_means(), "the change" if summary.has_reference else "the members"
    labels = {"value": subject, "bias": "Mean change (bias)", "sd": "Standard deviation"}
    labels.update({quantile_name(p): f"{p:g} % quantile of {of}" for p in summary.percents})
    if not summary.has_reference:
        del labels["bias"]
    digits = int(np.clip(2 - np.floor(np.log10(np.nan_to_num(means["sd"]) or 1)), 0, 30))
    rows = [["Mean over the scene", unit or "Value", "Share of the mean"]]
    for name, label in labels.items():
        share = summary.as_percent(means[name])
        texts = (f"{round(means[name], digits) + 0:.{digits}f}", f"{round(share, 1) + 0:.1f} %")
        rows.append([label, *(text if "nan" not in text else "" for text in texts)])
    return rows


def _scores(summary: EnsembleSummary) -> dict[str, str]:
    scores = {"Members": f"{summary.members:,}"}
    if np.isfinite(share := scene_mean(summary.maps["not_normal"])):
        scores["Pixels whose members are not normal"] = f"{100 * share:.1f} %"
    return scores


def _figures(
    summary: EnsembleSummary, subject: str, unit: str, names: Sequence[str], is_water: bool
) -> Figures:
    maps, percents = summary.maps, summary.percents
    lowest, highest = (maps[name] for name in summary.outer_names)
    legend, colours, of = legend_of, "viridis", ""
    if summary.has_reference:
        legend, colours, of = centred_legend, "RdBu_r", " of the change"
    shared = legend(np.stack([lowest, highest]))
    panels = [
        Panel(subject, maps["value"], unit=unit),
        Panel("Standard deviation", maps["sd"], "magma", unit=unit),
        Panel(f"Low end{of} ({percents[0]:g} %)", lowest, colours, shared, unit=unit),
        Panel(f"High end{of} ({percents[-1]:g} %)", highest, colours, shared, unit=unit),
    ]
    caption = "How far each pixel could be off."
    if summary.has_reference:
        caption += " Add the two lower maps to the first to get each pixel's range."
    classes = {"Could be\nnormal": "#c6dbef", "Not\nnormal": "#d55e00"}
    checks = [class_panel("Shape of the spread", maps["not_normal"], classes)]
    note = (
        "Where the members are not normal (Lilliefors' test at 5\u00a0%), use the quantiles rather "
        "than the standard deviation. Chance alone marks 5\u00a0% of the pixels."
    )
    if summary.has_reference:
        checks.insert(0, Panel("Mean change (bias)", maps["bias"], colours, shared, unit=unit))
        note = f"A bias far from 0 marks a pixel that the members do not centre on. {note}"
    return [
        (map_figure(summary.grid, panels), f"{caption} Grey has no value."),
        *([_zones(summary, summary.zones, names, unit, is_water)] if summary.zones else []),
        (map_figure(summary.grid, checks, len(checks)), note),
    ]


def _zones(
    summary: EnsembleSummary, zones: ZoneSummary, names: Sequence[str], unit: str, is_water: bool
) -> tuple[Figure, str]:
    percents, sizes = summary.percents, zones.area * (1e-3 if is_water else 1.0)
    totals = np.nan_to_num(np.abs(zones.reference) * sizes, nan=-1)
    shown = np.argsort(-totals, kind="stable")[: min(MOST_ZONES, np.count_nonzero(totals >= 0))]
    low, high = zones.means.quantiles([percents[0], percents[-1]])[:, shown]
    figure = Figure((WIDTH, 0.24 * len(shown) + 1.3), layout="constrained")
    ones = np.ones(len(shown))
    sides = [(f"Depth ({unit})", ones), ("Volume (cubic metres a day)", sizes[shown])]
    sides = sides if is_water else [(f"Mean ({unit})" if unit else "Mean", ones)]
    (panels,) = figure.subplots(1, len(sides), sharey=True, squeeze=False)
    places = range(len(shown))
    label = "From the inputs as given" if is_water else "Reference"
    for axes, (title, scale) in zip(panels, sides):
        bars = axes.hlines(places, low * scale, high * scale, MEMBER, linewidth=6)
        (dots,) = axes.plot(zones.reference[shown] * scale, places, "o", color=SCENE, markersize=4)
        axes.set(xlabel=literal(title), ylim=(len(shown) - 0.3, -0.7), axisbelow=True)
        axes.grid(color="#e4e7ea")
    panels[0].set_yticks(places, [literal(names[k][:30]) for k in shown])
    labels = [label if summary.has_reference else "Mean", f"{percents[0]:g} to {percents[-1]:g} %"]
    figure.legend([dots, bars], labels, loc="outside upper right", ncols=2)
    which = f"The {len(shown)} largest totals among {len(totals):,} zones."
    return figure, (
        f"{which if len(shown) < len(totals) else 'Every zone.'} Each range comes from the zone's "
        "mean in every member, so errors that cancel within a zone narrow it. A dot outside its "
        "range marks a zone that stands out from its surroundings more than the members do."
    )
