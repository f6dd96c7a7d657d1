"""The settings and the jobs of kriging."""

from __future__ import annotations

from typing import TypedDict

from .inputs import Raster

SAMPLE_SIZE, SPACE_WEIGHT_PER_KM, TIME_WEIGHT_PER_DAY = 500, 1.0, 0.5  # as published
MOST_NEIGHBOURS = 4000


class Kriging(TypedDict):
    method: int
    model: str | None
    neighbours: int | None
    covariates: list[Raster]
    family: str | None
    anisotropic: bool | None
    seed: int
    sample_size: int
    space_weight: float
    time_weight: float
