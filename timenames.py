"""What columns of times are called, in layers and in text tables."""

from __future__ import annotations

from collections.abc import Iterable

TIME_NAMES = ("time", "datetime", "date_time", "timestamp", "time_utc", "date")
PART_NAMES = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mm"),
    "day": ("day", "dd"),
    "day_of_year": ("doy", "day_of_year", "dayofyear"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute",),
    "second": ("second", "sec"),
}


def date_parts(headings: Iterable[str]) -> dict[str, str]:
    """The heading of each part of a date in several columns; empty if there is no such date."""
    by_name = {name.strip().lower(): name for name in headings}
    parts = {
        part: by_name[name]
        for part, names in PART_NAMES.items()
        for name in names
        if name in by_name
    }
    if "day" in parts and "month" not in parts:
        parts.setdefault("day_of_year", parts.pop("day"))
    elif "day" in parts:
        parts.pop("day_of_year", None)
    elif "day_of_year" in parts:
        parts.pop("month", None)
    return parts if "year" in parts and parts.keys() & {"month", "day_of_year"} else {}
