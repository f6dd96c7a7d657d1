"""What the inspector can show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ..translation import tr

Row = tuple[str, str]


class Series(NamedTuple):
    times: list[datetime]
    values: list[float]  # NaN in the gaps
    reaches: list[float]  # half of the 95 % interval; empty if that is unknown
    unit: str


class Members(NamedTuple):
    values: list[float]  # rising
    quantiles: dict[int, float]  # by per cent
    unit: str


class Surfaces(NamedTuple):
    distances: list[float]  # rising
    hours: list[float]
    empirical: list[list[float]]  # by distance, then by time lag
    fitted: list[list[float]]  # empty without a fit
    unit: str  # of the distances


@dataclass(frozen=True)
class Finding:
    note: str
    rows: Sequence[Row] = ()
    chart: Series | Members | Surfaces | None = None


def shown(value: object, unit: str = "") -> str:
    if value is None or value != value:
        return tr("no value")
    return f"{value:.5g} {unit}".strip() if isinstance(value, float) else str(value)
