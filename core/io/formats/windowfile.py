"""The NetCDF file of empirical covariance surfaces. docs/formats.md describes it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from .... import __version__
from ....errors import UserError
from ....system.paths import ascii_name
from ...arrays import Floats, Ints
from ...covariance.lags import Distances
from ...covariance.status import Status
from ...covariance.surfaces import Surfaces
from ...covariance.survey import Survey, squared
from ...datasets import is_netcdf
from ...geometry.grid import Grid
from ...geometry.space import degree_size, unit_name
from ..netcdf import attribute
from ..ringlists import as_geojson, parts_of

FORMAT, VERSION = "terrakrig-window-covariance", 1
SURFACE = ("window", "distance", "time_lag")
LARGEST = 32_767  # of the packed jackknife
BATCH_CELLS = 250_000
REMEDY = "Choose the NetCDF file that 'Space-time covariance in windows' wrote, or make it again."


class WindowWriter:
    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset

    def write(self, windows: Ints, surfaces: Surfaces) -> None:
        """`windows` rise."""
        names = ("covariance", "pairs", "steps", "status")
        arrays = {name: getattr(surfaces, name) for name in names}
        if surfaces.changes.shape[1]:
            scale = np.maximum(np.abs(surfaces.changes).max(axis=(1, 2, 3)), 1e-30) / LARGEST
            packed = np.rint(surfaces.changes / scale[:, None, None, None]).astype(np.int16)
            arrays.update(jackknife=packed, jackknife_scale=scale)
        for run in _runs(windows):
            for name, array in arrays.items():
                self._dataset[name][windows[run[0]] : windows[run[-1]] + 1] = array[run]

    def write_empty(self, windows: Ints, status: Ints) -> None:
        shape = self._dataset["covariance"].shape[1:]
        blocks, batch = len(self._dataset.dimensions.get("block", ())), _batch(shape)
        for start in range(0, len(windows), batch):
            part = windows[start : start + batch]
            none = np.zeros((len(part), *shape), int)
            changes = np.zeros((len(part), blocks, *shape), np.float32)
            self.write(part, Surfaces(none + np.nan, none, none[:, 0, 0], status[part], changes))


def _runs(windows: Ints) -> list[Ints]:
    return np.split(np.arange(len(windows)), np.flatnonzero(np.diff(windows) != 1) + 1)


def _batch(shape: tuple[int, ...]) -> int:
    return max(1, BATCH_CELLS // int(np.prod(shape)))


@contextmanager
def window_writer(
    path: Path, survey: Survey, blocks: int, settings: dict[str, Any]
) -> Iterator[WindowWriter]:
    """Every window must be written."""
    try:
        with ascii_name(path, writing=True) as name, netCDF4.Dataset(name, "w") as dataset:
            _declare(dataset, survey, blocks)
            dataset.setncatts({"format": FORMAT, "version": VERSION})
            dataset.setncatts({"terrakrig_version": __version__, "settings": json.dumps(settings)})
            dataset.set_auto_maskandscale(False)
            yield WindowWriter(dataset)
    except RuntimeError as error:  # as the NetCDF library reports a failed write
        raise OSError(error) from error


def _declare(dataset: Any, survey: Survey, blocks: int) -> None:
    def add(name: str, kind: Any, over: Any, text: str, values: Any = None, **more: Any) -> None:
        variable = dataset.createVariable(name, kind, over)
        variable.setncatts({"long_name": text, **more})
        if values is not None:
            variable[:] = values

    distances, unit = survey.distances, unit_name(survey.crs)
    dataset.set_fill_off()
    for name, size in zip(SURFACE, (len(survey), len(distances.values), len(survey.hours))):
        dataset.createDimension(name, size)
    dataset.setncatts({"crs_wkt": survey.crs.to_wkt(), "value_unit": survey.unit})
    add("x", "f8", "window", "x of the window's centre", survey.x, units=unit)
    add("y", "f8", "window", "y of the window's centre", survey.y, units=unit)
    scale = {"units": distances.unit, "degree": distances.degree}
    add("distance", "f8", "distance", "distance between pixels", distances.values, **scale)
    ways = _flags(["both", "rows", "columns"])
    add("axis", "i1", "distance", "along which the pairs lie", distances.axes, **ways)
    add("time_lag", "f8", "time_lag", "time between images", survey.hours, units="hour")
    add("covariance", "f8", SURFACE, "mean product of anomalies", units=squared(survey.unit))
    add("pairs", "i8", SURFACE, "number of pairs")
    add("steps", "i4", "window", "time steps that passed the gates")
    reasons = _flags([status.name.lower() for status in Status])
    add("status", "i1", "window", "why a window has no covariance", **reasons)
    if distances.stretch is not None:
        own = survey.distances_of(np.arange(len(survey)))
        add("window_distance", "f8", SURFACE[:2], "at the window", own, units=distances.unit)
    if blocks > 1:
        dataset.createDimension("block", blocks)
        text = "change of covariance / variance when a block of time is left out"
        add("jackknife", "i2", ("window", "block", *SURFACE[1:]), text)
        add("jackknife_scale", "f8", "window", "factor of jackknife")
    if cells := survey.cells:
        edges = [cells.west, cells.north, cells.pixel_x, cells.columns, cells.rows]
        dataset.setncatts({"window_size": survey.size, "cells": np.array(edges)})
    if survey.zones is not None:
        outlines = [json.dumps(as_geojson(zone)) for zone in survey.zones]
        add("geometry", str, "window", "the zone, as GeoJSON", np.array(outlines, object))
        add("zone", str, "window", "the zone's name", np.array(survey.names, object))


def _flags(meanings: list[str]) -> dict[str, Any]:
    values = np.arange(len(meanings), dtype=np.int8)
    return {"flag_values": values, "flag_meanings": " ".join(meanings)}


class WindowFile:
    """For one thread at a time."""

    def __init__(self, dataset: Any, name: str) -> None:
        self._dataset, self.name = dataset, name
        self.survey = _survey(dataset)
        self.steps: Ints = dataset["steps"][:]

    def batches(self) -> list[Ints]:
        size, count = _batch(self._dataset["covariance"].shape[1:]), len(self.survey)
        return [np.arange(start, min(start + size, count)) for start in range(0, count, size)]

    def read(self, windows: Ints, jackknife: bool = True) -> Surfaces:
        """`windows` rise."""

        def take(name: str) -> Any:
            spans = (slice(windows[run[0]], windows[run[-1]] + 1) for run in _runs(windows))
            with _readable(self.name):
                return np.concatenate([self._dataset[name][span] for span in spans])

        covariance = take("covariance").astype(float, copy=False)
        changes = np.zeros((len(windows), 0, *covariance.shape[1:]), np.float32)
        if jackknife and "jackknife" in self._dataset.variables:
            scale = take("jackknife_scale").astype(np.float32)
            changes = take("jackknife") * scale[:, None, None, None]
        return Surfaces(covariance, take("pairs"), self.steps[windows], take("status"), changes)


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, LookupError, ValueError, AttributeError, CRSError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"'{name}' is cut off or damaged ({cause}). {REMEDY}") from error


@contextmanager
def open_windows(path: Path) -> Iterator[WindowFile]:
    if not path.is_file():
        raise UserError(f"There is no file '{path}'. {REMEDY}")
    foreign = UserError(f"'{path.name}' holds no covariances of windows. {REMEDY}")
    if not is_netcdf(path):
        raise foreign
    with ExitStack() as stack:
        with _readable(path.name):
            dataset = stack.enter_context(netCDF4.Dataset(stack.enter_context(ascii_name(path))))
        if attribute(dataset, "format") != FORMAT:
            raise foreign
        with _readable(path.name):
            if (version := int(dataset.getncattr("version"))) > VERSION:
                raise UserError(
                    f"'{path.name}' has format version {version}, and this Terrakrig reads up to "
                    f"{VERSION}. Update the plugin."
                )
            dataset.set_auto_maskandscale(False)
            file = WindowFile(dataset, path.name)
        yield file


def _survey(dataset: Any) -> Survey:
    crs, names = CRS.from_wkt(dataset.crs_wkt), dataset.variables
    x, y, values, hours = (dataset[name][:] for name in ("x", "y", "distance", "time_lag"))
    if dataset["covariance"].dimensions != SURFACE or not len(x) or values[0] or hours[0]:
        raise ValueError("it lacks the windows or the lags of 0")
    axes, scale = dataset["axis"][:].astype(int), dataset["distance"]
    stretch = (
        _stretch(dataset["window_distance"][:], values, axes)
        if "window_distance" in names
        else None
    )
    degree = float(attribute(scale, "degree") or degree_size(crs))
    distances = Distances(values, axes, np.zeros((2, 0), int), scale.units, degree, stretch)
    common = (crs, x, y, distances, hours, attribute(dataset, "value_unit"))
    if "geometry" in names:
        zones = [parts_of(json.loads(text)) for text in dataset["geometry"][:]]
        return Survey(*common, zones=list(zones), names=list(dataset["zone"][:]))
    west, north, step, columns, rows = dataset.cells.tolist()
    cells = Grid(crs, west, north, step, step, int(columns), int(rows))
    if cells.columns * cells.rows != len(x):
        raise ValueError("some of its windows have been taken out")
    return Survey(*common, cells, float(dataset.window_size))


def _stretch(own: Floats, values: Floats, axes: Ints) -> Floats:
    stretch = np.ones((len(own), 3))
    stretch[:, axes[1:]] = own[:, 1:] / values[1:]
    return stretch
