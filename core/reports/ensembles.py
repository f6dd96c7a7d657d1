"""The reports of an ensemble: of daily ET, and of any other model's."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..dates import iso
from ..feedback import Feedback
from ..legends import centred_legend, legend_of
from ..uncertainty.summary import Findings, ZoneSummary, quantile_name, scene_mean
from ..uncertainty.variograms import Likeness
from .lookalikes import MEMBER, SCENE, UNCERTAINTY_PAPER, likeness_figures
from .page import WIDTH, Page, literal, write_page
from .panels import Panel, class_panel, map_figure

MODEL_PAPERS = (
    "Norman, Kustas and Humes (1995): the two-source energy balance.",
    "Anderson and others (1997, 2004): ALEXI, and its disaggregation.",
)
MOST_ZONES = 25
Figures = list[tuple[Figure, str]]


def write_water_report(
    path: Path,
    findings: Findings,
    day: float,
    is_matched: bool,
    likenesses: Sequence[Likeness],
    zone_names: Sequence[str],
    feedback: Feedback,
) -> None:
    means, percents, unit = findings.scene_means(), findings.questions.percents, "mm/day"
    low, high = (means[name] for name in findings.outer_names)
    lead = (
        f"On {iso(day)[:10]} the land gave off {means['value']:.2f} mm of water on average, which "
        f"is {10 * means['value']:.0f} cubic metres a hectare."
    )
    if len(percents) > 1:
        lead += (
            f" In {percents[-1] - percents[0]:g} of 100 runs with other plausible inputs, a "
            f"typical pixel's value changed by {low:+.2f} to {high:+.2f} mm "
            f"({findings.as_percent(low):+.0f} % to {findings.as_percent(high):+.0f} %)."
        )
    lead += " The ranges leave out errors of the model itself"
    lead += ", and of the coarse ET, which every run keeps." if is_matched else "."
    figures = _maps(findings, "Water use (ET)", unit)
    if findings.zones:
        figures.insert(1, _zones(findings, findings.zones, zone_names, unit, is_water=True))
    figures += likeness_figures(likenesses)
    title, table = "Daily water use and its uncertainty", _table(findings, "Water use (ET)", unit)
    page = Page(title, _scores(findings), figures, [UNCERTAINTY_PAPER, *MODEL_PAPERS], lead, table)
    write_page(path, page, feedback)


def write_ensemble_report(
    path: Path,
    findings: Findings,
    name: str,
    unit: str,
    zone_names: Sequence[str],
    feedback: Feedback,
) -> None:
    maps, questions, means = findings.maps, findings.questions, findings.scene_means()
    subject = "Reference" if findings.has_reference else "Mean of the members"
    figures, panels = _maps(findings, subject, unit), []
    if findings.zones:
        figures.insert(1, _zones(findings, findings.zones, zone_names, unit, is_water=False))
    if questions.threshold is not None:
        title = f"Chance of passing {questions.threshold:g} {unit}"
        panels.append(
            Panel(title, 100 * maps["chance"], "cividis", {"low": 0, "high": 100}, unit="%")
        )
    if questions.pixel is not None:
        title = "Correlation with the point"
        panels.append(Panel(title, maps["correlation"], "RdBu_r", {"low": -1, "high": 1}))
    if panels:
        caption = "Each is taken across the members, in every pixel."
        figures.append((map_figure(findings.grid, panels, len(panels)), caption))
    low, high = (means[name] for name in findings.outer_names)
    lead = (
        f"In a typical pixel, {questions.percents[-1] - questions.percents[0]:g} of 100 members "
        f"{'differ from the reference by' if findings.has_reference else 'lie from'} {low:.4g} to "
        f"{f'{high:.4g} {unit}'.strip()}."
    ) * (len(questions.percents) > 1)
    table = _table(findings, subject, unit)
    page = Page(
        f"Quantiles of {name}", _scores(findings), figures, [UNCERTAINTY_PAPER], lead, table
    )
    write_page(path, page, feedback)


def _table(findings: Findings, subject: str, unit: str) -> list[list[str]]:
    means, of = findings.scene_means(), "the change" if findings.has_reference else "the members"
    labels = {"value": subject, "bias": "Mean change (bias)", "sd": "Standard deviation"}
    labels.update(
        {quantile_name(p): f"{p:g} % quantile of {of}" for p in findings.questions.percents}
    )
    if not findings.has_reference:
        del labels["bias"]
    digits = int(np.clip(2 - np.floor(np.log10(np.nan_to_num(means["sd"]) or 1)), 0, 30))
    rows = [["Mean over the scene", unit or "Value", "Share of the mean"]]
    for name, label in labels.items():
        share = findings.as_percent(means[name])
        texts = (f"{round(means[name], digits) + 0:.{digits}f}", f"{round(share, 1) + 0:.1f} %")
        rows.append([label, *(text if "nan" not in text else "" for text in texts)])
    return rows


def _scores(findings: Findings) -> dict[str, str]:
    scores = {"Members": f"{findings.members:,}"}
    if np.isfinite(share := scene_mean(findings.maps["not_normal"])):
        scores["Pixels whose members are not normal"] = f"{100 * share:.1f} %"
    return scores


def _maps(findings: Findings, subject: str, unit: str) -> Figures:
    maps, percents = findings.maps, findings.questions.percents
    lowest, highest = (maps[name] for name in findings.outer_names)
    legend, colours, of = legend_of, "viridis", ""
    if findings.has_reference:
        legend, colours, of = centred_legend, "RdBu_r", " of the change"
    shared = legend(np.stack([lowest, highest]))
    panels = [
        Panel(subject, maps["value"], unit=unit),
        Panel("Standard deviation", maps["sd"], "magma", unit=unit),
        Panel(f"Low end{of} ({percents[0]:g} %)", lowest, colours, shared, unit=unit),
        Panel(f"High end{of} ({percents[-1]:g} %)", highest, colours, shared, unit=unit),
    ]
    caption = "How far each pixel could be off."
    if findings.has_reference:
        caption += " Add the two lower maps to the first to get each pixel's range."
    classes = {"Could be\nnormal": "#c6dbef", "Not\nnormal": "#d55e00"}
    checks = [class_panel("Shape of the spread", maps["not_normal"], classes)]
    note = (
        "Where the members are not normal (Lilliefors' test at 5\u00a0%), use the quantiles rather "
        "than the standard deviation. Chance alone marks 5\u00a0% of the pixels."
    )
    if findings.has_reference:
        checks.insert(0, Panel("Mean change (bias)", maps["bias"], colours, shared, unit=unit))
        note = f"A bias far from 0 marks a pixel that the members do not centre on. {note}"
    return [
        (map_figure(findings.grid, panels), f"{caption} Grey has no value."),
        (map_figure(findings.grid, checks, len(checks)), note),
    ]


def _zones(
    findings: Findings, zones: ZoneSummary, names: Sequence[str], unit: str, is_water: bool
) -> tuple[Figure, str]:
    percents, sizes = findings.questions.percents, zones.area * (1e-3 if is_water else 1.0)
    totals = np.nan_to_num(np.abs(zones.reference) * sizes, nan=-1)
    shown = np.argsort(-totals, kind="stable")[: min(MOST_ZONES, np.count_nonzero(totals >= 0))]
    low, high = zones.ordered.quantiles([percents[0], percents[-1]])[:, shown]
    figure = Figure((WIDTH, 0.24 * len(shown) + 1.3), layout="constrained")
    ones = np.ones(len(shown))
    sides = [(f"Depth ({unit})", ones), ("Volume (cubic metres a day)", sizes[shown])]
    sides = sides if is_water else [(f"Mean ({unit})" if unit else "Mean", ones)]
    panels, places = (
        figure.subplots(1, len(sides), sharey=True, squeeze=False)[0],
        range(len(shown)),
    )
    label = "From the inputs as given" if is_water else "Reference"
    for axes, (title, scale) in zip(panels, sides):
        bars = axes.hlines(places, low * scale, high * scale, MEMBER, linewidth=6)
        (dots,) = axes.plot(zones.reference[shown] * scale, places, "o", color=SCENE, markersize=4)
        axes.set(xlabel=literal(title), ylim=(len(shown) - 0.3, -0.7), axisbelow=True)
        axes.grid(color="#e4e7ea")
    panels[0].set_yticks(places, [literal(names[k][:30]) for k in shown])
    labels = [label if findings.has_reference else "Mean", f"{percents[0]:g} to {percents[-1]:g} %"]
    figure.legend([dots, bars], labels, loc="outside upper right", ncols=2)
    which = f"The {len(shown)} largest totals among {len(totals):,} zones."
    return figure, (
        f"{which if len(shown) < len(totals) else 'Every zone.'} Each range comes from the zone's "
        "mean in every member, so errors that cancel within a zone narrow it. A dot outside its "
        "range marks a zone that stands out from its surroundings more than the members do."
    )
