"""Every reader of images gives a stack: a file's times, its grid and a way to its pixels."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ....errors import UserError
from ....jobs.prepare import CubeSettings
from ...arrays import Floats
from ...geometry.grid import Grid, Tile

Images = Callable[[int, Tile], Floats]  # part of one image: float32, physical, NaN in the gaps
PASS_SECONDS = 300.0  # within which the scenes of a polar or station orbit are one image
ZERO_CELSIUS = 273.15
_KELVIN = re.compile(r"(deg(ree)?s?|°)?[ _]?k(elvins?)?", re.I)
_CELSIUS = re.compile(r"(deg(ree)?s?|°)?[ _]?c(elsius|entigrade)?", re.I)


@dataclass(frozen=True)
class Choice(CubeSettings):
    """The settings for reading one source: the images, or those that fill their gaps."""

    is_fill: bool = False

    @property
    def parameter(self) -> str:
        """The parameter by which the user names the variable."""
        return "FILL_VARIABLE" if self.is_fill else "VARIABLE"

    def require_time(self, day: float, place: str) -> None:
        """Refuse an image without a time, unless it only fills gaps."""
        if math.isnan(day) and not self.is_fill:
            raise UserError(
                f"It has no time, {place} or in its name. Put one in the name, such as "
                "2024-06-17T2050, or say how the name holds it with TIME_PATTERN."
            )


@dataclass(frozen=True, eq=False)
class Mesh:
    """A curvilinear grid, given by the degrees (rows, columns) of its pixels' centres."""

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
    """The number to add to convert a unit, or None if the two differ by more than an offset."""
    if not (unit and target) or unit.casefold() == target.casefold():
        return 0.0
    return {("°C", "K"): ZERO_CELSIUS, ("K", "°C"): -ZERO_CELSIUS}.get((unit, target))
