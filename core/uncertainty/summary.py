"""What an ensemble says of each pixel, of each zone and of the scene."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ...errors import UserError
from ..arrays import Floats
from ..geometry.grid import Grid
from ..tasks import in_order
from .statistics import SIGNIFICANCE, Ordered, covariance_with
from .zones import Zones

VALUES_A_TASK = 500_000
MOST_QUANTILES = 101


def parse_percents(text: str) -> list[float]:
    """Commas are decimal ones where semicolons or spaces alone part the numbers."""
    is_decimal = ";" in text or re.search(r"\d%?\s+\d", text)
    words = re.split(r"[,;\s]+", (re.sub(r",(?=\d)", ".", text) if is_decimal else text))
    try:
        percents = sorted({float(word.strip("[]()%")) for word in words if word.strip("[]()%")})
    except ValueError:
        percents = []
    if not (0 < len(percents) <= MOST_QUANTILES and all(0 <= p <= 100 for p in percents)):
        raise UserError(
            f"QUANTILES is '{text}'. Give percentages from 0 to 100, such as 5, 25, 50, 75, 95."
        )
    # No one asks for the lowest hundredth of an ensemble alone.
    return [round(100 * p, 9) for p in percents] if percents[-1] < 1 else percents


def quantile_name(percent: float) -> str:
    """q05 for 5 %, and q97_5 for 97.5 %."""
    return f"q{'0' * (percent < 10)}{percent:g}".replace(".", "_")


@dataclass(frozen=True)
class Questions:
    percents: Sequence[float]
    threshold: float | None = None  # for the members' own values
    pixel: int | None = None  # with which every other's covariance is wanted


def pixel_maps(
    read: Callable[[slice], Floats],
    members: int,
    reference: Floats,
    questions: Questions,
    executor: Executor,
    progress: Callable[[float], None],
) -> dict[str, Floats]:
    """Of the members minus the reference. `read` gives (pixels, members), row after row."""
    origin, pixel = reference.ravel(), questions.pixel
    point = None if pixel is None else read(slice(pixel, pixel + 1))[0]

    def task(pixels: slice) -> dict[str, Floats]:
        values = read(pixels)
        ordered = Ordered(values.astype(float) - origin[pixels, None])
        found = dict(
            zip(map(quantile_name, questions.percents), ordered.quantiles(questions.percents))
        )
        found.update(bias=ordered.mean, sd=ordered.sd, p_value=ordered.normality())
        if questions.threshold is not None:
            limit = float(np.float32(questions.threshold))
            found["chance"] = ordered.share_above(limit - origin[pixels].astype(float))
        if point is not None:
            found["covariance"], found["correlation"] = covariance_with(values, point)
        return found

    maps: dict[str, Floats] = {}
    runs = list(_runs(origin.size, max(VALUES_A_TASK // members, 1)))
    for pixels, found in zip(runs, in_order(executor, task, runs)):
        for name, values in found.items():
            if name not in maps:
                maps[name] = np.empty(reference.shape, np.float32)
            maps[name].ravel()[pixels] = values
        progress(pixels.stop / origin.size)
    maps["not_normal"] = np.where(np.isnan(maps["p_value"]), np.nan, maps["p_value"] < SIGNIFICANCE)
    return maps


def _runs(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def scene_mean(image: Floats) -> float:
    known = image[np.isfinite(image)]
    return float(known.mean(dtype=float)) if len(known) else np.nan


@dataclass(frozen=True)
class ZoneSummary:
    """A value for each zone. Quantiles are of the zone's mean, taken member by member."""

    area: Floats  # square metres that have values
    coverage: Floats
    reference: Floats
    ordered: Ordered

    @classmethod
    def of(cls, zones: Zones, means: Sequence[Floats], reference: Floats) -> ZoneSummary:
        valid, ordered = np.isfinite(reference), Ordered(np.transpose(means))
        return cls(zones.area(valid), zones.coverage(valid), zones.means(reference), ordered)


@dataclass(frozen=True)
class Findings:
    """`maps` also has "value": the reference, or without one the members' mean."""

    grid: Grid
    members: int
    questions: Questions
    maps: dict[str, Floats]
    has_reference: bool
    zones: ZoneSummary | None

    @property
    def outer_names(self) -> tuple[str, str]:
        return quantile_name(self.questions.percents[0]), quantile_name(self.questions.percents[-1])

    def scene_means(self) -> dict[str, float]:
        names = ["value", *["bias"] * self.has_reference, "sd"]
        names += map(quantile_name, self.questions.percents)
        return {name: scene_mean(self.maps[name]) for name in names}

    def as_percent(self, amount: float) -> float:
        """Of the scene's mean."""
        return 100 * amount / (abs(scene_mean(self.maps["value"])) or np.nan)
