"""What the tools of the energy balance share: reading a scene, and matching it."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.evapotranspiration import EnergyInputs
from ....jobs.legends import Legend
from ...arrays import Bools, Floats, Ints
from ...dates import iso
from ...evapotranspiration.cells import LEAST_TARGET, Cells
from ...evapotranspiration.covers import CROPS, Cover
from ...evapotranspiration.disaggregation import Disaggregation
from ...evapotranspiration.flags import LABELS, Flag, weightiest
from ...evapotranspiration.quantities import QUANTITIES, in_model_units, typical_of
from ...evapotranspiration.scene import Scene
from ...evapotranspiration.sunlight import LEAST_SUN, Sun
from ...evapotranspiration.twosource import Settings, passes_for, starting_alpha
from ...evapotranspiration.weather import check_weather, stand_ins
from ...feedback import Feedback
from ...geometry.grid import TILE, Grid
from ...geometry.ground import Ground
from ...io.formats.covers import SCHEMES, read_covers, shipped_covers
from ...io.imagery.filenames import time_in_name
from ...io.rasters.aligned import band_at, cropped, read_aligned
from ...io.rasters.coarse import read_cells
from ...io.rasters.layout import Band
from ...io.rasters.sources import Source, open_source
from ...io.soundings.names import listed
from ...legends import class_legend

# How far from the image's time a cube's band may be. Other inputs change slowly.
HOURS = {"LST": 0.75, "INSOLATION": 1.0, "DAILY_INSOLATION": 24.0, "COARSE_ET": 24.0}
HOURS.update(dict.fromkeys(("AIR_TEMPERATURE", "WIND", "VAPOUR_PRESSURE"), 3.0))
LARGE_SHIFT = 12.0  # K, which is as far as the operational search goes
FLAG_BANDS = {"flag": Band("flag"), "bits": Band("all_flags")}
FLAG_LEGEND: Legend = class_legend({int(flag): label for flag, label in LABELS.items()})


@dataclass(frozen=True)
class Study:
    inputs: EnergyInputs
    grid: Grid
    day: float
    scene: Scene
    cells: Cells | None
    bits: Ints  # of the flags that are known from the inputs alone

    def record(self, algorithm: str, **more: Any) -> dict[str, Any]:
        """The settings, for a raster's metadata."""
        layers = {name: raster.layer for name, raster in self.inputs["rasters"].items()}
        given = {"layers": layers, "numbers": self.inputs["numbers"], "time": iso(self.day)}
        return {"algorithm": algorithm, **given, **more}

    def all_bits(self, rows: range, found: Floats) -> Ints:
        """With those that the model `found` in these rows."""
        return self.bits[rows.start : rows.stop] | np.nan_to_num(found).astype(np.int16)


def read_study(inputs: EnergyInputs, most_pixels: int, feedback: Feedback) -> Study:
    rasters, numbers = inputs["rasters"], inputs["numbers"]
    with open_source(rasters["LST"]) as source:
        grid = cropped(source.grid, inputs["extent"], source.layer, most_pixels)
        day = _time(source, inputs["day"], feedback)
    feedback.info(f"The grid is that of '{rasters['LST'].layer}': {grid.describe()}.")
    given, bits = _read_quantities(inputs, grid, day, feedback)
    given.update(_sunlight(grid, day))
    _require_day(given, bits, day)
    valid = bits == 0
    heights = numbers["WIND_HEIGHT"], numbers["TEMPERATURE_HEIGHT"]
    given.update(stand_ins(given, valid, heights[0], "COARSE_ET" in rasters, feedback))
    check_weather(given, valid, iso(day), feedback)
    del given["ABOVE_AIR"], given["DAILY_ABOVE_AIR"]
    covers: tuple[Cover, ...] = (CROPS,)
    if "LAND_COVER" in rasters:
        covers, given["COVER"] = _read_cover(inputs, grid, day, valid, feedback)
        bits[valid & (given["COVER"] == 0)] |= Flag.UNKNOWN_COVER.bit
    else:
        feedback.info("No land cover is given, so every pixel is taken as cropland.")
    alpha = starting_alpha(given["AIR_TEMPERATURE"], given.get("VAPOUR_PRESSURE", np.inf))
    passes = passes_for(float(np.broadcast_to(alpha, valid.shape)[valid].max()))
    scene, cells = Scene(given, valid, Settings(*heights, passes, covers=covers)), None
    if "COARSE_ET" in rasters:
        with open_source(rasters["COARSE_ET"]) as source:
            band = band_at(source, day, HOURS["COARSE_ET"], feedback)
            cells = read_cells(source, band, grid, scene, numbers["MIN_COVERAGE"] / 100, feedback)
    else:
        feedback.info("No coarse ET is given, so this is the plain two-source model.")
    return Study(inputs, grid, day, scene, cells, bits)


def disaggregate(study: Study, executor: Executor, feedback: Feedback) -> Disaggregation:
    limit = study.inputs["numbers"]["MAX_SHIFT"]
    model = Disaggregation(study.scene, study.cells, executor, feedback.progress, limit)
    if (cells := model.cells) and (match := model.match):
        if not match.held.any():
            raise UserError(
                f"No air temperature within {limit:g} K of the given one makes any cell's ET equal "
                f"the coarse ET, which is typically {typical_of(cells.coarse[cells.usable]):.2f}. "
                "Check that it is in mm/day and of the same day, and check the insolation."
            )
        shifts = match.shifts[match.held]
        feedback.info(
            f"{model.matched.sum():,} cells have the coarse ET as their mean, within 0.01 mm/day. "
            f"Their air temperature was shifted by {shifts.min():+.1f} to {shifts.max():+.1f} K."
        )
        if abs(usual := float(np.median(shifts))) > LARGE_SHIFT:
            feedback.warn(
                f"The air had to be {abs(usual):.0f} K {'warmer' if usual > 0 else 'cooler'} than "
                "the first guess, so the image and the coarse ET disagree. Check that both are of "
                "the same day, the insolation, and that the temperature is corrected for the air."
            )
        if dry := np.count_nonzero(match.held & ~model.matched & (cells.coarse < cells.target)):
            feedback.info(
                f"{dry:,} cells have a coarse ET near 0, below what the model can give. They are "
                f"brought to {LEAST_TARGET} mm/day, and flagged as not matched."
            )
    return model


def parent_of(
    study: Study, executor: Executor, feedback: Feedback
) -> tuple[Disaggregation, Floats, Ints]:
    """The model of the scene itself, its daily ET, and its flags' bits."""
    model, rows = disaggregate(study, executor, feedback), range(study.grid.rows)
    daily, found = model.images(rows, ("daily", "bits"))
    bits = study.all_bits(rows, found)
    report_flags(np.bincount(weightiest(bits).ravel(), minlength=len(Flag)), feedback)
    return model, daily, bits


def report_lost_cells(model: Disaggregation, lost: int, runs: int, feedback: Feedback) -> None:
    if lost:
        share = lost / (runs * model.matched.sum())
        (feedback.warn if share > 0.05 else feedback.info)(
            f"In {share:.1%} of the members' cells no air temperature gave the coarse ET within "
            "0.01 mm/day. They keep the nearest that was found."
        )


def report_flags(counts: Ints, feedback: Feedback) -> None:
    """`counts` are of the pixels with each flag as their weightiest."""
    for flag in list(Flag)[1:]:
        if count := int(counts[flag]):
            is_grave = flag in (Flag.TALL, Flag.NO_CELL, Flag.NO_ROOT, Flag.IMPOSSIBLE, Flag.NIGHT)
            is_grave |= Flag.TEMPERATURE <= flag <= Flag.DRY and count > 0.2 * counts.sum()
            say = feedback.warn if is_grave else feedback.info
            say(f"{LABELS[flag]} (flag {flag:d}): {count:,} pixels, {count / counts.sum():.1%}.")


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
    """If it has the time of day, as ECOSTRESS's names do."""
    with suppress(UserError):
        if (day := time_in_name(name)[0]) % 1 > 0:
            return day
    return None


def _read_quantities(
    inputs: EnergyInputs, grid: Grid, day: float, feedback: Feedback
) -> tuple[dict[str, Any], Ints]:
    """In the model's units, and the bits of the pixels that they leave empty."""
    given: dict[str, Any] = {}
    bits = np.zeros((grid.rows, grid.columns), np.int16)
    for name, quantity in QUANTITIES.items():
        if name in inputs["numbers"]:
            given[name] = in_model_units(name, inputs["numbers"][name], "", name)
        if name not in inputs["rasters"] or name == "COARSE_ET":
            continue
        with open_source(inputs["rasters"][name]) as source:
            band = band_at(source, day, HOURS.get(name, math.inf), feedback)
            image, unit = read_aligned(source, grid, band, feedback), source.unit
        if name == "LST":
            unit = inputs["lst_unit"] or unit
            if typical_of(np.where(image == 0, 300, image)) > quantity.low and image.any():
                image[image == 0] = np.nan  # a fill value that the file does not declare
        image = in_model_units(name, image, unit, f"{name}, '{source.layer}'")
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
                f"'{source.layer}' ({name}) has no value on any pixel where the other inputs have "
                "one. Check that they all cover the same clear ground."
            )
    return given, bits


def _sunlight(grid: Grid, day: float) -> dict[str, Floats]:
    ground, images = Ground(grid), np.empty((4, grid.rows, grid.columns), np.float32)
    for tile in grid.strips():
        sun = Sun(*ground.degrees(*grid.centres(tile)), day)
        parts = [sun.height, sun.seconds, sun.above_air(), sun.daily_above_air()]
        images[:, tile.row : tile.row + TILE] = np.reshape(parts, (4, tile.rows, tile.columns))
    return dict(zip(("SUN", "SECONDS", "ABOVE_AIR", "DAILY_ABOVE_AIR"), map(np.copy, images)))


def _require_day(given: dict[str, Any], bits: Ints, day: float) -> None:
    if np.isnan(given["SUN"]).all():
        raise UserError("The scene's coordinates are not on the globe in its CRS. Check the CRS.")
    bits[~(given["SUN"] >= LEAST_SUN) & (bits == 0)] |= Flag.NIGHT.bit
    if bits.all():
        hour, minute = divmod(round(720 + typical_of(given["SECONDS"]) / 60) % 1440, 60)
        raise UserError(
            f"At {iso(day)} it is night over the scene, or the sun is under 5 degrees high: the "
            f"local solar time is {hour:02}:{minute:02}. The energy balance needs an image taken "
            "by day. Check that TIME has the hour, and is in UTC."
        )


def _read_cover(
    inputs: EnergyInputs, grid: Grid, day: float, valid: Bools, feedback: Feedback
) -> tuple[tuple[Cover, ...], Ints]:
    """The covers, and each pixel's index among them. The first is for unknown codes."""
    with open_source(inputs["rasters"]["LAND_COVER"]) as source:
        band = band_at(source, day, math.inf, feedback)
        image = read_aligned(source, grid, band, feedback, is_classes=True)
    codes, counts = np.unique(image[valid & np.isfinite(image)], return_counts=True)
    if path := inputs["cover_table"]:
        tables = {f"the table '{Path(path).name}'": read_covers(Path(path))}
    else:
        schemes = [inputs["cover_scheme"]] if inputs["cover_scheme"] else list(SCHEMES)
        tables = {SCHEMES[scheme]: shipped_covers(scheme) for scheme in schemes}
    known = {name: np.isin(codes, list(table)) for name, table in tables.items()}
    name = max(tables, key=lambda name: int(counts[known[name]].sum()))
    unknown = listed([f"{code:g}" for code in codes[~known[name]]], 12)
    if counts[known[name]].sum() <= counts.sum() / 2:
        raise UserError(
            f"Most of the land cover '{source.layer}' has codes that are unknown to "
            f"{' and to '.join(tables)}: {unknown}. Describe its classes in a LAND_COVER_TABLE."
        )
    feedback.info(f"The land cover's codes are read as those of {name}.")
    if unknown:
        feedback.warn(
            f"{counts[~known[name]].sum():,} pixels of '{source.layer}' have land-cover codes that "
            f"are unknown to {name}: {unknown}. They are taken as cropland, and flagged. Describe "
            "them in a LAND_COVER_TABLE."
        )
    index = np.zeros(image.shape, np.int16)
    present = [int(code) for code in codes[known[name]]]
    for place, code in enumerate(present, start=1):
        index[image == code] = place
    return (CROPS, *(tables[name][code] for code in present)), index
