"""Draws the report of a variogram fit."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from ..kriging.fitting.empirical import Empirical
from ..kriging.model import CovarianceModel, pack
from ..kriging.variogram import semivariance
from .page import KRIGING_PAPER, WIDTH, Page, literal

NAMES = {
    "SILL": "Sill",
    "NUGGET": "Nugget",
    "RANGE_KM": "Correlation falls to 1/e over (km)",
    "RANGE_DAYS": "Correlation falls to 1/e over (days)",
}


def variogram_page(
    field: str,
    unit: str,
    found: Empirical,
    model: CovarianceModel,
    noise: float,
    numbers: dict[str, float | None],
) -> Page:
    figure = Figure((WIDTH, 4.6), layout="constrained")
    panel, lags = figure.add_subplot(), np.unique(found.time_lag_days)
    structure, parameters = pack(model, 0.0)
    km = np.linspace(0, 1.03 * found.distance_km.max(initial=1e-9), 300)
    for lag, colour in zip(lags, colormaps["viridis"](np.linspace(0, 0.88, len(lags)))):
        rows = found.time_lag_days == lag
        sizes = 8 + 50 * np.sqrt(found.pairs[rows] / found.pairs.max())
        panel.scatter(found.distance_km[rows], found.semivariance[rows], sizes, color=colour)
        curve = noise + semivariance(structure, parameters, km, lag)
        panel.plot(km, curve, color=colour, label=f"{lag:.3g}")
    squared = literal(f" ({unit})²") if unit else ""
    panel.set(xlabel="Distance (km)", ylabel=f"Semivariance{squared}")
    panel.set_ylim(bottom=0)
    if len(lags) > 1:
        figure.legend(title="Time lag (days)", loc="outside right upper")
    caption = (
        "Dots are the data, larger with more pairs. Lines are the model plus measurement errors, "
        "at its mean range. A fit by likelihood follows the short lags, which decide the "
        "estimates, and may leave the dots at long ones."
    )
    scores = {NAMES[key]: f"{value:.4g}" for key, value in numbers.items() if value is not None}
    return Page(f"Variogram of {field}", scores, [(figure, caption)], [KRIGING_PAPER])
