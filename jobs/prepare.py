"""The settings and the jobs of the tools that bring data in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypedDict


@dataclass(frozen=True)
class SampleDataJob:
    seed: int = 0


class Reading(TypedDict):
    """How to take soundings from a file. An empty name is worked out from the file."""

    variable: str
    error: str
    x: str
    y: str
    time: str
    crs: str | None  # of a table's x and y, and of the result
    date_order: int
    nodata: float | None
    quality: str
    quality_range: list[float | None]  # the least and the greatest that pass
    ignore_quality: bool


class ImageReading(TypedDict):
    """How to take images from files. An empty text is worked out from them."""

    variable: str
    quality: int
    level: int | None
    time_pattern: str
    crs: str | None  # of files that state none, as is the unit
    unit: str
    valid: list[float | None]  # the least and the greatest value
    resampling: str
    fill_variable: str
    fill_hours: float | None
    skip_bad_files: bool
