"""Reads the inputs of the energy balance, and their errors, onto the grid of the temperature."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.evapotranspiration import NUMBERS, DisAlexiJob, EtSettings, Variable
from ....jobs.inputs import Raster
from ...arrays import Bools, Floats, Ints
from ...dates import iso
from ...evapotranspiration.cells import Cells
from ...evapotranspiration.covers import CROPS, Cover
from ...evapotranspiration.flags import Flag
from ...evapotranspiration.quantities import QUANTITIES, in_model_units, typical_of
from ...evapotranspiration.scene import Scene
from ...evapotranspiration.sunlight import sun_images
from ...evapotranspiration.twosource import passes_for
from ...evapotranspiration.weather import check_weather, default_weather, flag_night
from ...feedback import Feedback
from ...geometry.grid import Grid
from ..formats.covers import SCHEMES, read_covers, shipped_covers
from ..imagery.filenames import time_in_name
from ..soundings.names import listed
from .aligned import band_at, cropped, read_image
from .coarse import read_cells
from .sources import Source, open_source

# How far from the image's time a cube's band may be. Other inputs change slowly.
HOURS = {"LST": 0.75, "INSOLATION": 1.0, "DAILY_INSOLATION": 24.0, "COARSE_ET": 24.0}
HOURS.update(dict.fromkeys(("AIR_TEMPERATURE", "WIND", "VAPOUR_PRESSURE"), 3.0))


@dataclass(frozen=True)
class Study:
    """A study is a job's scene as it was read, with its place, its time and its coarse cells."""

    job: DisAlexiJob
    grid: Grid
    day: float
    scene: Scene
    cells: Cells | None
    bits: Ints  # of the flags that are known from the inputs alone

    def record(self, algorithm: str) -> dict[str, Any]:
        """The inputs and the settings by their parameters' names, for a raster's metadata."""
        inputs, settings, is_single = self.job.inputs, self.job.settings, algorithm == "disalexi"
        given = inputs.variables | {f"{name}_SD": own for name, own in inputs.errors.items()}
        layers = {name: own.raster.layer for name, own in given.items() if own.raster}
        numbers = {name: own.number for name, own in given.items()}
        for name, (setting, _, _) in NUMBERS.items():
            numbers[name] = None if is_single and "ERROR" in name else getattr(settings, setting)
        numbers = {name: float(own) for name, own in numbers.items() if own is not None}
        drawn = {"members": settings.members, "seed": settings.seed}
        more = {} if is_single else {**drawn, "method": settings.position("METHOD")}
        return dict(algorithm=algorithm, layers=layers, numbers=numbers, time=iso(self.day), **more)

    def all_bits(self, rows: range, found: Floats) -> Ints:
        """The flags' bits in these rows, together with those that the model `found` there."""
        return self.bits[rows.start : rows.stop] | np.nan_to_num(found).astype(np.int16)


def read_study(job: DisAlexiJob, most_pixels: int, feedback: Feedback) -> Study:
    """Read and check the inputs, and fill in the weather that is not given."""
    inputs, settings = job.inputs, job.settings
    rasters = {name: own.raster for name, own in inputs.variables.items() if own.raster}
    with open_source(rasters["LST"]) as source:
        grid = cropped(source.grid, inputs.extent, source.layer, most_pixels)
        day = _time(source, inputs.day, feedback)
    feedback.info(f"The grid is that of '{source.layer}': {grid.describe()}.")
    given, bits = _read_quantities(job, grid, day, feedback)
    given.update(sun_images(grid, day, inputs.place))
    flag_night(given, bits, day)
    valid, is_matched = bits == 0, "COARSE_ET" in rasters
    given.update(default_weather(given, valid, settings.wind_height_m, is_matched, feedback))
    check_weather(given, valid, iso(day), feedback)
    del given["EXTRATERRESTRIAL"], given["DAILY_EXTRATERRESTRIAL"]
    covers: tuple[Cover, ...] = (CROPS,)
    if cover := rasters.get("LAND_COVER"):
        covers, given["COVER"] = _read_cover(cover, settings, grid, day, valid, feedback)
        bits[valid & (given["COVER"] == 0)] |= Flag.UNKNOWN_COVER.bit
    else:
        feedback.info("No land cover is given, so every pixel is taken as cropland.")
    scene, cells = Scene(given, valid, settings, covers, passes_for(given, valid)), None
    if is_matched:
        with open_source(rasters["COARSE_ET"]) as source:
            band = band_at(source, day, HOURS["COARSE_ET"], feedback)
            cells = read_cells(source, band, grid, scene, feedback)
    else:
        feedback.info("No coarse ET is given, so this is the plain two-source model.")
    return Study(job, grid, day, scene, cells, bits)


def read_error(study: Study, name: str, feedback: Feedback) -> Any:
    """The standard deviation of an input whose error is given, as a number or an image."""
    key, quantity, valid = f"{name}_SD", QUANTITIES[name], study.scene.valid
    sd: Any = study.job.inputs.errors[name].number
    if raster := study.job.inputs.errors[name].raster:
        image, _ = read_image(raster, study.grid, feedback, study.day, HOURS.get(name, math.inf))
        known, key = image[valid & np.isfinite(image)], f"{key}_RASTER, '{raster.layer}',"
        if not len(known) or (known < 0).mean() > 0.01:
            raise UserError(f"{key} is empty or negative on the scene. Give standard deviations.")
        sd = typical_of(known) if sd is None else sd
        if gaps := np.count_nonzero(valid & ~(image >= 0)):
            feedback.warn(f"{key} has no value on {gaps:,} pixels, which get {sd:.3g}.")
        sd = np.where(image >= 0, image, np.float32(sd))
    typical = typical_of(study.scene.at(slice(None), sd))
    if typical > (most := quantity.largest_error):
        raise UserError(
            f"{key} is {typical:.4g}, and no error of the {quantity.label} is above {most:g}. Give "
            f"a standard deviation in {quantity.unit or 'its own unit'}, not in counts or percent."
        )
    if name not in study.scene.inputs:
        feedback.warn(f"{name}_SD is ignored, since {name} is not given.")
    return sd


def _time(source: Source, day: float | None, feedback: Feedback) -> float:
    if day is not None:
        if source.days is not None and np.abs(source.days - day).min() * 24 > HOURS["LST"]:
            feedback.warn(f"TIME is {iso(day)}, but '{source.layer}' says {iso(source.days[0])}.")
        return day
    if source.days is None and (named := _named_time(source.layer)):
        feedback.warn(f"The time is read from the name of '{source.layer}', as UTC: {iso(named)}.")
        return named
    if source.days is None or source.count > 1:
        reason = "does not say when it was taken" if source.days is None else "has several times"
        raise UserError(
            f"'{source.layer}' {reason}, and the sun's place depends on that. Give TIME, in UTC."
        )
    feedback.info(f"The time is that of '{source.layer}': {iso(source.days[0])}.")
    return float(source.days[0])


def _named_time(name: str) -> float | None:
    """The time in a name, if it has the time of day, as ECOSTRESS's names do."""
    with suppress(UserError):
        if (day := time_in_name(name)[0]) % 1 > 0:
            return day
    return None


def _read_quantities(
    job: DisAlexiJob, grid: Grid, day: float, feedback: Feedback
) -> tuple[dict[str, Any], Ints]:
    """Return the inputs in the model's units, and the bits of the pixels that they leave empty."""
    given: dict[str, Any] = {}
    bits = np.zeros((grid.rows, grid.columns), np.int16)
    for name, quantity in QUANTITIES.items():
        variable = job.inputs.variables.get(name, Variable())
        if variable.number is not None:
            given[name] = in_model_units(name, variable.number, "", name)
        if not (raster := variable.raster) or name == "COARSE_ET":
            continue
        image, unit = read_image(raster, grid, feedback, day, HOURS.get(name, math.inf))
        if name == "LST":
            unit = unit if job.settings.lst_unit == "auto" else job.settings.lst_unit
            if typical_of(np.where(image == 0, 300, image)) > quantity.low and image.any():
                image[image == 0] = np.nan  # a fill value that the file does not declare
        image = in_model_units(name, image, unit, f"{name}, '{raster.layer}'")
        is_missing = np.isnan(image)
        if name in given:
            image[is_missing] = given[name]
        elif name != "CANOPY_HEIGHT":
            bits[is_missing] |= Flag.MISSING.bit
        is_impossible = (image < quantity.low) | (image > quantity.high)
        bits[is_impossible] |= Flag.IMPOSSIBLE.bit
        given[name] = np.where(is_impossible, np.nan, image)
        if bits.all():
            raise UserError(
                f"'{raster.layer}' ({name}) has no value on any pixel where the other inputs have "
                "one. Check that they all cover the same clear ground."
            )
    return given, bits


def _read_cover(
    raster: Raster, settings: EtSettings, grid: Grid, day: float, valid: Bools, feedback: Feedback
) -> tuple[tuple[Cover, ...], Ints]:
    """Return the covers, and each pixel's index among them. The first is for unknown codes."""
    image, _ = read_image(raster, grid, feedback, day, resampling="classes")
    codes, counts = np.unique(image[valid & np.isfinite(image)], return_counts=True)
    if path := settings.land_cover_table:
        tables = {f"the table '{Path(path).name}'": read_covers(Path(path))}
    else:
        schemes = [own for own in SCHEMES if settings.land_cover_scheme in (own, "auto")]
        tables = {SCHEMES[scheme]: shipped_covers(scheme) for scheme in schemes}
    known = {name: np.isin(codes, list(table)) for name, table in tables.items()}
    name = max(tables, key=lambda name: int(counts[known[name]].sum()))
    unknown = listed([f"{code:g}" for code in codes[~known[name]]], 12)
    if counts[known[name]].sum() <= counts.sum() / 2:
        raise UserError(
            f"Most of the land cover '{raster.layer}' has codes that are unknown to "
            f"{' and to '.join(tables)}: {unknown}. Describe its classes in a LAND_COVER_TABLE."
        )
    feedback.info(f"The land cover's codes are read as those of {name}.")
    if unknown:
        feedback.warn(
            f"{counts[~known[name]].sum():,} pixels of '{raster.layer}' have land-cover codes that "
            f"are unknown to {name}: {unknown}. They are taken as cropland, and flagged. Describe "
            "them in a LAND_COVER_TABLE."
        )
    index = np.zeros(image.shape, np.int16)
    present = [int(code) for code in codes[known[name]]]
    for place, code in enumerate(present, start=1):
        index[image == code] = place
    return (CROPS, *(tables[name][code] for code in present)), index
