"""The settings and the jobs of field segmentation and downscaling."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from ..errors import UserError
from .inputs import Column, GridRequest, Raster, Shapes

KERNEL_COLUMNS = ("length_m", "sd_coarse", "sd_fine")  # that `fitfields` writes for `downscale`
EDGE_STRENGTHS, MOST_HARMONICS = (0.1, 10), 6


@dataclass(frozen=True)
class Settings:
    """The choices of the five algorithms. Noise is in the unit of the image."""

    average: bool = False  # whether the imagery's rasters are dates
    min_pixels: int = 20  # of a field
    max_pixels: float | None = None
    edge_strength: float = 1.0
    annual_harmonics: int | None = None
    daily_harmonics: int | None = None
    coarse_noise_sd: float = 0.1  # ECOSTRESS's, for where the noise is not estimated
    published: bool = False  # the published method, in place of the combined one
    psf_fwhm_m: float | None = None
    noise_sd: float | None = None
    correct_shift: bool = False
    keep_gaps: bool = False
    coarse_pixel_m: float | None = None  # of a simulated sensor
    seed: int = 0

    def __post_init__(self) -> None:
        self._require(int, 0, math.inf, "min_pixels", "seed")
        self._require(int, 0, MOST_HARMONICS, "annual_harmonics", "daily_harmonics")
        self._require(float, *EDGE_STRENGTHS, "edge_strength")
        self._require(float, 0, math.inf, "noise_sd", "coarse_noise_sd")
        self._require(float, 1e-9, math.inf, "max_pixels", "psf_fwhm_m", "coarse_pixel_m")
        if self.max_pixels is not None and self.max_pixels < self.min_pixels:
            raise UserError("MAX_PIXELS is under the smallest field. Raise or unset it.")

    def _require(self, kind: type, least: float, most: float, *names: str) -> None:
        for name in names:
            if (value := getattr(self, name)) is None and getattr(Settings, name) is None:
                continue
            base, word = (Integral, "whole") if kind is int else (Real, "finite")
            if not (isinstance(value, base) and least <= float(value) <= min(most, 1e300)):
                limits = f"from {least:g} to {most:g}" if most < math.inf else f"from {least:g} up"
                raise UserError(f"'{name}' is {value!r}. Give a {word} number {limits}.")
            object.__setattr__(self, name, kind(value))  # JSON does not take NumPy's numbers


@dataclass(frozen=True)
class SegmentFieldsJob:
    rasters: list[Raster]
    settings: Settings
    checkpoint: str | None  # of Segment Anything; None for the watershed
    extent: list[float] | None  # this and the pixel size are in the first raster's CRS
    pixel_size: float | None


@dataclass(frozen=True)
class FitHarmonicsJob:
    cube: Raster
    settings: Settings


@dataclass(frozen=True)
class FitFieldsJob:
    fields: Shapes | Raster
    fine: Raster
    coarse: Raster | None
    settings: Settings


@dataclass(frozen=True)
class DownscaleJob:
    raster: Raster
    settings: Settings
    fields: Shapes | Raster | None
    kernels: dict[str, Column]  # those of KERNEL_COLUMNS that the polygons have
    guides: list[Raster]
    grid: GridRequest
    estimator: Any = None  # a function from the library, which stands in for the method's fit


@dataclass(frozen=True)
class TestDownscalingJob(DownscaleJob):
    band: int = 0  # of the raster, which is the truth
