"""Draws the report of a cross-validation."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from ..arrays import Floats
from ..kriging.validation import verdict
from .page import KRIGING_PAPER, WIDTH, Page, literal

HEADINGS = {
    "count": "Tested",
    "mae": "MAE",
    "rmse": "RMSE",
    "rmse_of_first": "First method's RMSE there",
    "relative_mae": "Relative MAE (%)",
    "relative_rmse": "Relative RMSE (%)",
    "bias": "Bias",
    "crps": "CRPS",
    "beyond_1sd": "Beyond 1 sd (ideally 31.7 %)",
    "beyond_2sd": "Beyond 2 sd (ideally 4.6 %)",
    "beyond_3sd": "Beyond 3 sd (ideally 0.3 %)",
    "coverage": "Inside the 95 % interval",
}


def validation_page(
    field: str,
    unit: str,
    where: tuple[Floats, Floats, str],
    observed: Floats,
    methods: dict[str, Floats],
    scores: dict[str, dict[str, float]],
) -> Page:
    """Report on the first of the methods beside the others. `where` is x, y and their unit."""
    rows = [["", *(name.capitalize() for name in scores)]]
    for key, title in HEADINGS.items():
        rows.append([title, *(_shown(key, own[key]) for own in scores.values())])
    residuals = next(iter(methods.values()))[0] - observed
    calibration = (
        "Calibration. On the dashed line the intervals hold what they promise; below it they are "
        "too narrow, and above it too wide."
    )
    bias = "Residuals at the tested points. Patches of one colour are a bias of the model."
    label = f"Estimate less observed ({unit})" if unit else "Estimate less observed"
    mapped = _residual_map(where, residuals, label)
    figures = [(calibration_figure(observed, methods), calibration), (mapped, bias)]
    lead = verdict(next(iter(scores.values())))
    return Page(f"Cross-validation of {field}", {}, figures, [KRIGING_PAPER], lead, rows)


def _shown(key: str, value: float) -> str:
    if math.isnan(value):
        return "–"
    if key == "count":
        return f"{value:,.0f}"
    return f"{100 * value:.1f} %" if key.startswith(("beyond", "coverage")) else f"{value:#.3g}"


def calibration_figure(observed: Floats, methods: dict[str, Floats]) -> Figure:
    figure = Figure((WIDTH, 4.2), layout="constrained")
    panel, promised = figure.add_subplot(), np.linspace(0, 0.995, 100)
    panel.plot([0, 100], [0, 100], "--", color="grey", label="Ideal")
    for name, (estimate, sd) in methods.items():
        z = np.sort((np.abs(estimate - observed) / np.where(sd > 0, sd, np.nan))[sd > 0])
        if len(z):
            held = np.searchsorted(z, ndtri(0.5 + promised / 2)) / len(z)
            panel.plot(100 * promised, 100 * held, label=name.capitalize())
    panel.set(xlabel="Promised by the interval (%)", ylabel="Found inside it (%)", aspect=1)
    panel.legend(loc="center left", bbox_to_anchor=(1.03, 0.5), frameon=False)
    return figure


def _residual_map(where: tuple[Floats, Floats, str], residuals: Floats, label: str) -> Figure:
    known = np.isfinite(residuals)
    x, y, residuals = where[0][known], where[1][known], residuals[known]
    figure = Figure((WIDTH, 5), layout="constrained")
    panel = figure.add_subplot(facecolor="#e4e4e4")
    reach = float(np.quantile(abs(residuals), 0.98) or 1)
    size = min(max(8000 / len(np.unique(x)), 3), 45)
    dots = panel.scatter(
        x, y, size, residuals, cmap="RdBu_r", vmin=-reach, vmax=reach, linewidths=0
    )
    panel.set(xlabel=f"x ({where[2]})", ylabel=f"y ({where[2]})")
    panel.set_aspect(1, adjustable="box")
    panel.ticklabel_format(style="plain", useOffset=False)
    figure.colorbar(dots, label=literal(label), extend="both")
    return figure
