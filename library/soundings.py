"""Gathers observations in a dataset, and passes them on as a tool takes them."""

from __future__ import annotations

from typing import Any, Union

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from ..errors import UserError
from ..jobs.inputs import Column, Points, TimeColumns
from .arguments import Times, aligned, as_crs, as_numbers, as_times, days_of
from .rasters import crs_of, described

Soundings = Union[xr.Dataset, pd.DataFrame]


def observations(
    x: ArrayLike,
    y: ArrayLike,
    value: ArrayLike,
    *,
    crs: Any = None,
    time: Any = None,
    error: ArrayLike | None = None,
    unit: str = "",
    nodata: float | None = None,
) -> xr.Dataset:
    """Gather measurements along the dimension `observation`, ready to be kriged.

    The arrays have one shape, and a single time or error stands for all. `crs` is anything that
    pyproj accepts; without one, x and y are metres on a plane. `error` is a standard deviation, and
    `unit` only labels the results. Entries that are NaN, masked or a customary fill value stay
    here, and kriging skips and counts them. A value that equals `nodata` becomes NaN.
    """
    given = {"x": x, "y": y, "value": value, **({} if error is None else {"error": error})}
    arrays: dict[str, Any] = {name: as_numbers(array, name) for name, array in given.items()}
    if nodata is not None:
        fills = [fill := as_numbers(nodata, "nodata"), fill.astype(np.float32)]
        arrays["value"] = np.where(np.isin(arrays["value"], fills), np.nan, arrays["value"])
    if time is not None:
        arrays["time"] = as_times(time, "time")
    columns = {name: ("observation", array) for name, array in aligned(arrays).items()}
    places = {name: columns.pop(name) for name in ("x", "y", "time") if name in columns}
    return described(xr.Dataset(columns, places), as_crs(crs), dict.fromkeys(columns, unit))


def as_points(given: Soundings) -> Points:
    """Return the points of a dataset or a table with x, y and value, and any time and error."""
    is_table = isinstance(given, (xr.Dataset, pd.DataFrame))
    if not is_table or not all(name in given for name in ("x", "y", "value")):
        raise UserError(
            "The observations must be a dataset or a table with x, y and value. "
            "Make one with observations(x, y, value, crs=...)."
        )
    names = [name for name in ("x", "y", "value", "error") if name in given]
    arrays: dict[str, Any] = {name: as_numbers(given[name].values, name) for name in names}
    if "time" in given:
        arrays["time"] = as_times(np.asarray(given["time"]), "time")
    arrays = aligned(arrays)
    if not len(arrays["value"]):
        raise UserError("There are no observations. Check the selection that made them.")
    if isinstance(given, xr.Dataset):
        crs = crs_of(given)
    else:
        crs = as_crs(getattr(given, "crs", None) or given.attrs.get("crs"))
    columns: dict[str, Any] = {name: Column(name, "number", values=arrays[name]) for name in names}
    times = time_columns(arrays["time"]) if "time" in arrays else None
    return Points("observations", crs.to_wkt(), time=times, **columns)


def unit_of(given: Soundings) -> str:
    return str(given["value"].attrs.get("units", ""))


def time_columns(times: Times) -> TimeColumns:
    return TimeColumns({"time": Column("time", "time", values=days_of(times))})
