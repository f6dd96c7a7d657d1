"""What every reader of images gives: a file's times, its grid, and a way to its pixels."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from enum import IntEnum

from ...arrays import Floats
from ...geometry.grid import Grid, Tile

Images = Callable[[int, Tile], Floats]  # part of one image: float32, physical, NaN in the gaps
PASS_SECONDS = 300.0  # within which the scenes of a polar or station orbit are one image
ZERO_CELSIUS = 273.15
_KELVIN = re.compile(r"(deg(ree)?s?|°)?[ _]?k(elvins?)?", re.I)
_CELSIUS = re.compile(r"(deg(ree)?s?|°)?[ _]?c(elsius|entigrade)?", re.I)


class Quality(IntEnum):
    GOOD = 0
    MEDIUM = 1
    ANY = 2


@dataclass(frozen=True)
class Choice:
    """How to read the files. An empty text is worked out from them."""

    variable: str = ""
    parameter: str = "VARIABLE"  # by which the user names it
    quality: Quality = Quality.GOOD
    level: int | None = None  # from 1
    time_pattern: str = ""
    crs: str | None = None  # of files that state none
    needs_time: bool = True


@dataclass(frozen=True, eq=False)
class Mesh:
    """Pixels that lie on no regular grid, by the degrees of their centres: (row, column)."""

    longitude: Floats
    latitude: Floats


@dataclass(frozen=True, eq=False)
class Stack:
    name: str
    product: str  # stacks that differ in this do not belong in one cube
    variable: str
    unit: str
    grid: Grid | Mesh
    days: Floats  # NaN for an image without a time
    open: Callable[[], AbstractContextManager[Images]]
    note: str = ""  # how it is read, for the log
    warning: str = ""
    same_seconds: float = 10.0  # images closer in time than this are merged
    series: str = ""  # for files that only their names tell apart: the name without its time


def standard_unit(unit: str) -> str:
    unit = unit.strip("[] ")
    return "K" if _KELVIN.fullmatch(unit) else "°C" if _CELSIUS.fullmatch(unit) else unit


def unit_shift(unit: str, target: str) -> float | None:
    """What to add to convert, or None if the units are known to differ in more than that."""
    if not (unit and target) or unit.casefold() == target.casefold():
        return 0.0
    return {("°C", "K"): ZERO_CELSIUS, ("K", "°C"): -ZERO_CELSIUS}.get((unit, target))
