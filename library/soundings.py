"""Observations as a dataset, and as a tool takes them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..errors import UserError
from ..jobs.inputs import Column, Points, TimeColumns
from .arguments import Times, aligned, as_crs, as_numbers, as_times, days_of
from .rasters import CRS_NAME, described


def observations(
    x: ArrayLike,
    y: ArrayLike,
    value: ArrayLike,
    *,
    crs: Any,
    time: Any = None,
    error: ArrayLike | None = None,
    unit: str = "",
) -> xr.Dataset:
    """Gather measurements along the dimension `observation`, ready to be kriged.

    The arrays have one shape, and a single time or error stands for all. `crs` is anything that
    pyproj accepts, `error` is a standard deviation, and `unit` only labels the results. Entries
    that are NaN, masked or a customary fill value stay here, and kriging skips and counts them.
    """
    given = {"x": x, "y": y, "value": value, **({} if error is None else {"error": error})}
    arrays: dict[str, Any] = {name: as_numbers(array, name) for name, array in given.items()}
    if time is not None:
        arrays["time"] = as_times(time, "time")
    columns = {name: ("observation", array) for name, array in aligned(arrays).items()}
    places = {name: columns.pop(name) for name in ("x", "y", "time") if name in columns}
    return described(xr.Dataset(columns, places), as_crs(crs), dict.fromkeys(columns, unit))


def points_job(dataset: xr.Dataset, folder: Path) -> Points:
    needed = {"x", "y", "value", CRS_NAME}
    if not isinstance(dataset, xr.Dataset) or not needed <= set(dataset.variables):
        raise UserError(
            f"The observations must be a dataset with {', '.join(sorted(needed))}. "
            "Make one with observations(x, y, value, crs=...)."
        )
    names = [name for name in ("x", "y", "value", "error") if name in dataset.variables]
    arrays: dict[str, Any] = {name: as_numbers(dataset[name].values, name) for name in names}
    if "time" in dataset.variables:
        arrays["time"] = as_times(dataset["time"].values, "time")
    arrays = aligned(arrays)
    if not len(arrays["value"]):
        raise UserError("There are no observations. Check the selection that made them.")
    columns = {name: number_column(folder / name, arrays[name]) for name in names}
    return Points(
        layer="observations",
        crs=as_crs(dataset[CRS_NAME].attrs.get("crs_wkt")).to_wkt(),
        x=columns["x"],
        y=columns["y"],
        value=columns["value"],
        error=columns.get("error"),
        time=time_columns(folder / "time", arrays["time"]) if "time" in arrays else None,
        nodata=None,
        multipoints=0,
    )


def number_column(path: Path, numbers: Floats, kind: str = "number") -> Column:
    numbers.tofile(path)
    return Column(name=path.name, kind=kind, path=str(path))


def time_columns(path: Path, times: Times) -> TimeColumns:
    return TimeColumns(columns={"time": number_column(path, days_of(times), "time")}, date_order=0)
