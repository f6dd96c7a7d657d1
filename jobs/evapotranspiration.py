"""The settings and the jobs of evapotranspiration and of ensembles."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypedDict

from ..errors import UserError
from .inputs import Raster, Shapes


class EnergyInputs(TypedDict):
    """Rasters and numbers are by their parameters' names, less the ending _RASTER."""

    rasters: dict[str, Raster]
    numbers: dict[str, float]
    day: float | None
    extent: list[float] | None  # west, south, east, north, in the CRS of LST
    lst_unit: str
    cover_scheme: str
    cover_table: str | None


class EnsembleRequest(TypedDict):
    quantiles: str  # percentages, as the user wrote them
    zones: Shapes | None
    zone_names: list[str]
    tables: dict[str, str]  # where to write each, by its output
    scratch: str


@dataclass(frozen=True)
class SurfaceInputsJob:
    scene: str  # the path of a Landsat scene; empty if reflectances are given
    bands: dict[str, tuple[Raster, int]]  # RED, NIR, BLUE, SWIR1 and SWIR2, with their band from 0
    extent: list[float] | None = None  # west, south, east, north
    extent_crs: str | None = None  # where that is not the CRS of the imagery
    reflectance_scale: float = 1
    reflectance_offset: float = 0
    bare_ndvi: float = 0.15
    full_ndvi: float = 0.9
    keep_clouds: bool = False

    def __post_init__(self) -> None:
        if self.bands if self.scene else not self.bands.keys() >= {"RED", "NIR"}:
            raise UserError(
                "Give either a Landsat scene (INPUT), or at least the red (RED) and the "
                "near-infrared (NIR) reflectance."
            )
        if len({(own.path or own.layer, k) for own, k in self.bands.values()}) < len(self.bands):
            raise UserError(
                "Two reflectances are the same band of the same raster. Choose each one's band "
                "under the advanced parameters, such as RED_BAND and NIR_BAND."
            )
        if not -1 <= self.bare_ndvi < self.full_ndvi <= 1:
            raise UserError("BARE_NDVI must be below FULL_NDVI, and both between -1 and 1.")
