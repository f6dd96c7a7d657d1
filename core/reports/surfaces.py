"""Covariance surfaces over distance and time lag, side by side on one colour scale."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..covariance.quantities import squared
from .page import literal
from .panels import NO_VALUE


def draw_surfaces(
    frames: Sequence[Any],
    surfaces: dict[str, Floats],
    lags: tuple[Floats, Floats],
    units: tuple[str, str],
) -> None:
    """Draw each surface (distance, time lag). The units are the values' and the distances'."""
    reach = max(float(np.nanmax(np.abs(surface))) for surface in surfaces.values()) or 1.0
    has_signs = any((surface < 0).any() for surface in surfaces.values())
    colours = {"cmap": "RdBu_r", "vmin": -reach} if has_signs else {"cmap": "Reds", "vmin": 0}
    for frame, (title, surface) in zip(frames, surfaces.items()):
        mesh = frame.pcolormesh(*lags, surface.T, vmax=reach, **colours)
        frame.set(title=literal(title), xlabel=distance_label(units[1]), facecolor=NO_VALUE)
        frame.locator_params(nbins=4)
    frames[0].set_ylabel("Time lag (hours)")
    frames[0].figure.colorbar(mesh, ax=list(frames), label=covariance_label(units[0]))


def distance_label(unit: str) -> str:
    return literal(f"Distance ({unit})" if unit else "Distance")


def covariance_label(unit: str) -> str:
    return literal(f"Covariance ({squared(unit)})" if unit else "Covariance")
