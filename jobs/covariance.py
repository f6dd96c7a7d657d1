"""The settings and the jobs of space-time covariance."""

from __future__ import annotations

from typing import TypedDict

from .inputs import Column, Shapes


class WindowRules(TypedDict):
    """Which time steps and windows count, and at which lags. Shares are from 0 to 1."""

    months: str
    daytime_margin_hours: float | None  # None takes day and night
    most_missing: float
    most_shift: float
    least_land: float
    longest_lag_hours: float | None
    lag_step_hours: float | None
    in_km: bool


class Fitting(TypedDict):
    family: int
    weighted: bool
    most_distance: float | None
    fewest_steps: int | None


class FittedWindows(TypedDict):
    """The polygons that `fitcovariance` wrote."""

    shapes: Shapes
    columns: dict[str, Column]  # under the names that it gave them
