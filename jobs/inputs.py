"""The parts of a job that several algorithms share, as they cross to the engine in JSON.

Times are days since 1970-01-01 UTC, a CRS is WKT, and None leaves a value to be worked out.
"""

from __future__ import annotations

from typing import Any, TypedDict

SAMPLE_SIZE, SPACE_WEIGHT_PER_KM, TIME_WEIGHT_PER_DAY = 500, 1.0, 0.5  # as published
MOST_NEIGHBOURS = 4000


class Job(TypedDict):
    arguments: dict[str, Any]  # of the tool's function `run`
    scratch: list[str]  # folders that the engine removes if QGIS dies
    scheduler: str  # a Dask address; empty for this computer
    unfinished: str  # the folder of the journals; empty if the tool keeps none
    memory_gb: float | None


class Column(TypedDict):
    name: str
    kind: str  # "number" and "time" are raw float64 with NaN for NULL; "text" is a JSON list
    path: str


class TimeColumns(TypedDict):
    columns: dict[str, Column]  # either "time", or "year" with "month", "day" and so on
    date_order: int  # of text such as 03/05/2003: 0 detect, 1 day first, 2 month first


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


class Points(TypedDict):
    """A row a point. The parts of a multipoint each have a row, and an empty geometry has NaN."""

    layer: str
    crs: str
    x: Column
    y: Column
    value: Column
    error: Column | None
    time: TimeColumns | None
    nodata: float | None
    multipoints: int


class Shapes(TypedDict):
    layer: str
    crs: str
    path: str  # a GeoJSON geometry, or null, on each line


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


class GridRequest(TypedDict):
    crs: str
    extent: list[float] | None  # west, south, east, north
    pixel_size: float | None
    pixel_size_y: float | None


class DateRequest(TypedDict):
    start: float | None
    end: float | None
    step: float | None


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


class WindowRules(TypedDict):
    """Which time steps and windows count, and at which lags. Shares are from 0 to 1."""

    months: str
    daytime_margin_hours: float | None  # None takes day and night
    most_missing: float
    most_shift: float
    least_land: float
    longest_lag_hours: float | None
    lag_step_hours: float | None
    in_km: bool


class Fitting(TypedDict):
    family: int
    weighted: bool
    most_distance: float | None
    fewest_steps: int | None


class FittedWindows(TypedDict):
    """The polygons that `fitcovariance` wrote."""

    shapes: Shapes
    columns: dict[str, Column]  # under the names that it gave them


class Range(TypedDict):
    low: float
    high: float


class Legend(Range, total=False):
    """What a style needs to know of an output."""

    classes: list[tuple[int, str]]  # values with their labels, in place of a ramp
    unit: str  # where only the engine knows it
    band: int  # from 1, where the first is not the one to show


class Raster(TypedDict):
    layer: str
    crs: str
    path: str
    nodata: list[list[tuple[float, float]]]  # for each band, the ranges that the layer hides
