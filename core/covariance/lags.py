"""The time lags and the distances at which the covariance is estimated."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...errors import UserError
from ..arrays import Floats, Ints
from ..geometry.grid import Grid
from ..geometry.space import KM_A_DEGREE, Space, degree_size, unit_name, unit_size
from .windows import Windows

USUAL_LAGS = 8  # after lag 0, as published
MOST_LAGS = 1000
SAME_TIME_HOURS = 10 / 3600
BOTH, ROWS, COLUMNS = range(3)


@dataclass(frozen=True)
class TimeLags:
    step_hours: float
    count: int  # lag 0 included
    is_regular: bool

    @property
    def hours(self) -> Floats:
        return self.step_hours * np.arange(self.count, dtype=float)

    @property
    def tolerance(self) -> float:
        """In steps: how far from a lag a pair's time apart may be."""
        return 0.25 if self.is_regular else 0.5


@dataclass(frozen=True)
class Distances:
    values: Floats  # rising from 0; where they differ between windows, the median window's
    axes: Ints  # whether each is along ROWS, COLUMNS or BOTH
    slots: Ints  # (rows or columns, pixel offset): which distance that is
    unit: str
    degree: float  # of a great circle, in that unit
    stretch: Floats | None = None  # (window, axis): the factors from `values` to a window's own


def distinct_times(hours: Floats) -> list[Ints]:
    """The bands of each instant, in order of time."""
    order = np.argsort(hours, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(hours[order]) > SAME_TIME_HOURS) + 1)


def plan_time_lags(hours: Floats, step: float | None, longest: float | None) -> TimeLags:
    """`hours` are the distinct times, rising."""
    gaps = np.diff(hours)
    step = step or (_usual_step(gaps) if len(gaps) else 1.0)
    if longest is None:
        count = min(USUAL_LAGS, round((hours[-1] - hours[0]) / step)) + 1
    else:
        count = math.floor(longest / step + 0.01) + 1
    if longest and count == 1:
        raise UserError(
            f"The longest time lag, {longest:g} hours, is less than the cube's time step, {step:g} "
            "hours. Give a longer one, or leave it unset for eight steps."
        )
    if count > MOST_LAGS:
        raise UserError(
            f"Time lags up to {longest:g} hours in steps of {step:g} are {count:,}, and the limit "
            f"is {MOST_LAGS:,}. Give a shorter longest lag, or a longer step between lags."
        )
    return TimeLags(step, count, not len(gaps) or _divides(step, gaps))


def _usual_step(gaps: Floats) -> float:
    """The longest that the gaps are multiples of, or else their median."""
    shortest = np.percentile(gaps, 5, method="lower")
    typical = float(np.median(gaps[gaps < 1.25 * shortest]))
    candidates = (_tidy(typical / parts) for parts in (1, 2, 3))
    return next((s for s in candidates if _divides(s, gaps)), _tidy(float(np.median(gaps))))


def _divides(step: float, gaps: Floats) -> bool:
    ratios = gaps[gaps <= max(50 * step, gaps.min())] / step
    return bool(np.mean(np.abs(ratios - np.maximum(np.round(ratios), 1)) < 0.15) >= 0.95)


def _tidy(hours: float) -> float:
    """A whole number of the largest round unit that is within 2 %."""
    units = (24, 1, 1 / 12, 1 / 60, 1 / 3600)
    rounded = (round(hours / unit) * unit for unit in units)
    return next((whole for whole in rounded if abs(whole - hours) < 0.02 * hours), hours)


def plan_distances(grid: Grid, windows: Windows, in_km: bool) -> Distances:
    """Every pixel offset that fits in a window. Rows and columns share the equal ones."""
    spacing, stretch = np.array([grid.pixel_x, grid.pixel_y]), None
    unit, degree = unit_name(grid.crs), degree_size(grid.crs)
    if in_km:
        unit, degree = "km", KM_A_DEGREE
        if (space := Space.around(grid.crs, windows.x, windows.y)).is_globe:
            own = _ground_spacing(grid, windows, space)
            spacing = np.nanmedian(own, axis=0)
            stretch = np.column_stack([np.ones(len(own)), np.nan_to_num(own / spacing, nan=1.0)])
        else:
            spacing = spacing * unit_size(grid.crs) / 1000
    if stretch is None and abs(spacing[1] / spacing[0] - 1) < 1e-4:
        spacing[1] = spacing[0]
    sides = np.maximum(windows.boxes[:, 2:].max(axis=0), 1)
    axis, offset = np.repeat([0, 1], sides), np.concatenate([np.arange(side) for side in sides])
    lengths = offset * spacing[axis]
    order = np.argsort(lengths, kind="stable")
    ranked = lengths[order]
    is_new = np.diff(ranked) > 1e-9 * ranked[1:] if stretch is None else ranked[1:] > 0
    slot = np.empty(len(order), int)
    slot[order] = np.r_[0, np.cumsum(is_new)]
    slots, axes = np.zeros((2, sides.max()), int), np.empty(slot.max() + 1, int)
    slots[axis, offset], axes[slot] = slot, ROWS + axis
    axes[np.bincount(slot) > 1] = BOTH
    return Distances(ranked[np.r_[True, is_new]], axes, slots, unit, degree, stretch)


def _ground_spacing(grid: Grid, windows: Windows, space: Space) -> Floats:
    """In km at each window's centre, along a row and along a column."""
    sides = []
    for across, up in ((grid.pixel_x / 2, 0.0), (0.0, grid.pixel_y / 2)):
        ends = [space.locate(grid.crs, windows.x + s * across, windows.y + s * up) for s in (-1, 1)]
        sides.append(np.linalg.norm(ends[1] - ends[0], axis=1))
    return np.column_stack(sides)
