"""The settings and the jobs of evapotranspiration and of ensembles."""

from __future__ import annotations

from typing import TypedDict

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
