"""Decodes times by the CF conventions: counts of a unit since an origin, in a calendar."""

from __future__ import annotations

import math
import re

import numpy as np

from ..arrays import Floats
from ..dates import SECONDS_A_DAY, iso
from .tables.times import from_parts, from_text

REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
SINCE = re.compile(r"\s+since\s+", re.I)
_SECONDS = {
    r"ns|nanosec(ond)?s?": 1e-9,
    r"us|microsec(ond)?s?": 1e-6,
    r"ms|msecs?|millisec(ond)?s?": 1e-3,
    r"s|sec(ond)?s?": 1.0,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": float(SECONDS_A_DAY),
}


def unit_in_days(unit: str) -> float | None:
    """The length of a unit of time, or None if it is unknown or, like a month's, not fixed."""
    found = (size for form, size in _SECONDS.items() if re.fullmatch(form, unit.strip(), re.I))
    return seconds / SECONDS_A_DAY if (seconds := next(found, None)) else None


def decode_times(counts: Floats, units: str, calendar: str = "") -> Floats:
    """The days since 1970 UTC of counts in units such as 'hours since 2020-01-01'.

    A model's calendar keeps its dates, and those that the real one lacks are NaN. Units that cannot
    be read raise ValueError.
    """
    import cftime  # which a job without CF times never loads

    unit, origin = SINCE.split(units.strip(), maxsplit=1)
    if (size := unit_in_days(unit)) is None:
        raise ValueError(f"the length of '{unit}' is not fixed")
    (date, clock), calendar = _split_origin(origin), calendar.strip().lower() or "standard"
    days = np.where(np.abs(counts * size) < 3e6, counts * size + clock, np.nan)
    if calendar in REAL_CALENDARS:
        start = cftime.num2date(0, f"days since {date}", calendar)
        return days + float(cftime.date2num(start, "days since 1970-01-01", calendar))
    known = np.isfinite(days)
    distinct, index = np.unique(days[known], return_inverse=True)
    dates = cftime.num2date(np.floor(distinct), f"days since {date}", calendar)
    parts = np.array([own.timetuple()[:6] for own in dates], float).reshape(-1, 6)
    days[known] = (from_parts(*parts.T) + distinct % 1)[index]
    return days


def _split_origin(origin: str) -> tuple[str, float]:
    """The origin's date as cftime takes it, and the days from its midnight UTC to the origin.

    cftime passes over a time of day that is not written in its own way, such as an hour alone.
    """
    if date := re.match(r"-?\d{1,4}-\d\d?-\d\d?(?!\d)", origin):
        clock = from_text("1970-01-01" + origin[date.end() :])
        return (origin, 0.0) if math.isnan(clock) else (date[0], clock)
    day = from_text(origin)
    return (origin, 0.0) if math.isnan(day) else (iso(math.floor(day))[:10], day % 1)
