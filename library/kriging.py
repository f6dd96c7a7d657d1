"""Kriging by the toolbox's own tools, which work in a temporary folder."""

from __future__ import annotations

import json
import logging
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rasterio
import xarray as xr
from numpy.typing import ArrayLike

from .. import __version__
from ..core.feedback import Feedback
from ..core.tools.kriging import blockkriging, krigefeatures
from ..errors import UserError
from ..jobs.inputs import DateRequest, GridRequest, Shapes
from .arguments import (
    aligned,
    as_bounds,
    as_crs,
    as_day,
    as_numbers,
    as_positive,
    as_size,
    as_times,
)
from .rasters import described
from .settings import Settings, kriging_job
from .soundings import number_column, points_job, time_columns

LOG = logging.getLogger("terrakrig")


def krige_grid(
    observations: xr.Dataset,
    *,
    pixel_size: float | tuple[float, float] | None = None,
    bounds: tuple[float, float, float, float] | None = None,
    crs: Any = None,
    start: Any = None,
    end: Any = None,
    step_days: float | None = None,
    footprint_m: float | tuple[float, float] | None = None,
    diagnostics: bool = False,
    settings: Settings | None = None,
) -> xr.Dataset:
    """Maps of cell means: `estimate` and `sd` over (time, y, x), or (y, x) without times.

    `pixel_size` and `bounds` (west, south, east, north) are in the units of `crs`, by default the
    observations'. There is a map for each instant from `start` to `end`, both included. With
    `footprint_m` a cell is the mean of the footprints that fit in it, not of its whole area.
    `diagnostics` adds the status, the distance to data and the local covariance parameters.
    Whatever is left out is worked out from the data.
    """
    size, footprint = as_size(pixel_size, "pixel_size"), as_size(footprint_m, "footprint_m")
    dates = DateRequest(
        start=as_day(start, "start"),
        end=as_day(end, "end"),
        step=as_positive(step_days, "step_days"),
    )
    keys = ["OUTPUT", "OUTPUT_SD", *(["OUTPUT_DIAGNOSTICS"] if diagnostics else [])]
    feedback = Feedback(_log)
    with TemporaryDirectory(prefix="terrakrig-") as folder:
        points = points_job(observations, Path(folder))
        target = as_crs(points.crs if crs is None else crs)
        outputs = {key: str(Path(folder, f"{key}.tif")) for key in keys}
        blockkriging.run(
            points=points,
            kriging=kriging_job(settings),
            grid=GridRequest(
                crs=target.to_wkt(),
                extent=as_bounds(bounds),
                pixel_size=size[0] if size else None,
                pixel_size_y=size[1] if size else None,
            ),
            dates=dates,
            footprint_m=footprint,
            mask=None,
            unit=_unit(observations),
            outputs=outputs,
            feedback=feedback,
        )
        maps, units = _read_maps(outputs)
    return _finished(described(maps, target, units), feedback)


def krige_points(
    observations: xr.Dataset,
    x: ArrayLike,
    y: ArrayLike,
    *,
    time: Any = None,
    error: ArrayLike | None = None,
    crs: Any = None,
    settings: Settings | None = None,
) -> xr.Dataset:
    """`estimate`, `sd`, `sd_obs` and `status` along the dimension `point`, in the order given.

    `sd` is that of the true value, and `sd_obs` that of a new measurement there, whose reported
    error is `error` or else the typical one. A single time or error stands for all. `crs` is that
    of x and y, by default the observations'. A point without a place or a time gets NaN.
    """
    given = {"x": x, "y": y, **({} if error is None else {"error": error})}
    arrays: dict[str, Any] = {name: as_numbers(array, name) for name, array in given.items()}
    if time is not None:
        arrays["time"] = as_times(time, "time")
    arrays, feedback = aligned(arrays), Feedback(_log)
    with TemporaryDirectory(prefix="terrakrig-") as name:
        folder = Path(name)
        points = points_job(observations, folder)
        if time is None and points.time and _spans_times(observations):
            raise UserError(
                "The observations are from several times. Give 'time': one for each point, or "
                "one for all."
            )
        target = as_crs(points.crs if crs is None else crs)
        errors = arrays.pop("error", None)
        krigefeatures.run(
            points=points,
            kriging=kriging_job(settings),
            targets=_shapes(folder / "points", arrays["x"], arrays["y"], target.to_wkt()),
            target_time=None if time is None else time_columns(folder / "when", arrays["time"]),
            target_day=None,
            target_error=None
            if errors is None
            else number_column(folder / "points' error", errors),
            results=str(folder / "results"),
            feedback=feedback,
        )
        table = json.loads((folder / "results").read_bytes())
    results = [np.array(column["values"], float) for column in table.values()]
    names = ("estimate", "sd", "sd_obs", "status")
    found = xr.Dataset(
        {name: ("point", column) for name, column in zip(names, results)},
        {name: ("point", array) for name, array in arrays.items()},
    )
    units = dict.fromkeys(names[:3], _unit(observations))
    return _finished(described(found, target, units), feedback)


def _unit(observations: xr.Dataset) -> str:
    return str(observations["value"].attrs.get("units", ""))


def _spans_times(observations: xr.Dataset) -> bool:
    times = as_times(observations["time"].values, "time")
    return len(np.unique(times[~np.isnat(times)])) > 1


def _shapes(path: Path, x: Any, y: Any, crs: str) -> Shapes:
    with path.open("w", encoding="ascii") as lines:
        for place in zip(x.tolist(), y.tolist()):
            print(json.dumps({"type": "Point", "coordinates": place}), file=lines)
    return Shapes(layer="points", crs=crs, path=str(path))


def _read_maps(outputs: dict[str, str]) -> tuple[xr.Dataset, dict[str, str]]:
    """The maps, and the unit of each."""
    with rasterio.open(outputs["OUTPUT"]) as raster:
        place, labels = raster.transform, raster.descriptions
        axes: dict[str, Any] = {
            "y": place.f + place.e * (np.arange(raster.height) + 0.5),
            "x": place.c + place.a * (np.arange(raster.width) + 0.5),
        }
    if labels[0] not in blockkriging.RASTERS["OUTPUT"]:  # a band with a time is named for it
        axes = {"time": as_times(labels, "time"), **axes}
    maps, units = xr.Dataset(coords=axes), {}
    for key, path in outputs.items():
        names = blockkriging.RASTERS[key]
        with rasterio.open(path) as raster:
            for k, name in enumerate(names):
                cube = raster.read(raster.indexes[k :: len(names)])
                maps[name] = (tuple(axes), cube if "time" in axes else cube[0])
                units[name] = raster.units[k]
    return maps, units


def _log(kind: str, content: object) -> None:
    if kind == "info":
        LOG.info("%s", content)


def _finished(result: xr.Dataset, feedback: Feedback) -> xr.Dataset:
    for text in feedback.warnings:
        warnings.warn(text, stacklevel=3)
    history = "\n".join([*feedback.notes, *feedback.warnings])
    return result.assign_attrs(source=f"Terrakrig {__version__}", history=history)
