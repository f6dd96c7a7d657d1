"""Settles how each input of the energy balance varies between members, and says so."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ....errors import UserError
from ...evapotranspiration.quantities import QUANTITIES, typical_of
from ...feedback import Feedback
from ...geometry.ground import Ground
from ...io.rasters.aligned import band_at, read_aligned
from ...io.rasters.sources import open_source
from ...uncertainty.members import VARYING, InputMembers, MemberSettings, Rule
from ...uncertainty.variograms import correlation_length
from .energy import HOURS, Study

LOOK_ALIKE_NOTE = (
    "Look-alike members differ from the scene by its own fine-scale variability, which is more "
    "than a measurement error. For intervals of the measurement, give the error of each input, "
    "or 0 to hold it fixed: "
)


def plan_members(
    study: Study, seed: int, is_published: bool, executor: Executor, feedback: Feedback
) -> InputMembers:
    numbers, scene = study.inputs["numbers"], study.scene
    errors = {name: sd for name in VARYING if (sd := _error(study, name, feedback)) is not None}
    down, across = Ground(study.grid).pixel_sides()
    surface, weather = numbers.get("ERROR_LENGTH"), numbers["WEATHER_ERROR_LENGTH"]
    if surface is None:
        lst = np.where(scene.valid, scene.inputs["LST"], np.nan)
        surface = correlation_length(lst) * math.sqrt(down * across)
    lengths = (surface / down, surface / across), (weather / down, weather / across)
    settings = MemberSettings(errors, study.inputs["rasters"], *lengths, seed, is_published)
    members = InputMembers(scene, settings, executor, feedback.progress)
    for name, rule in members.rules.items():
        quantity, text = QUANTITIES[name], "held fixed, since its error is given as 0"
        if rule is Rule.LOOK_ALIKE:
            text = "look-alike members, from a spatial model fitted to the scene"
        elif rule is Rule.KNOWN:
            size = f"{typical_of(scene.at(slice(None), errors[name])):.3g} {quantity.unit}".strip()
            metres = members.lengths_of(name)[0] * down
            text = f"its known error of {size}, correlated over {metres:,.0f} m"
        elif name not in errors:
            text = f"held fixed, since it has neither a pattern of its own nor {name}_SD"
        feedback.info(f"{name}: {text}.")
    if not members.varying:
        raise UserError(
            "Every input is held fixed, so all members would be the same. Give the error of an "
            "input, such as LST_SD, or leave it unset to have it simulated."
        )
    if alike := [f"{name}_SD" for group in members.simulators for name in group]:
        feedback.warn(f"{LOOK_ALIKE_NOTE}{', '.join(alike)}.")
    return members


def _error(study: Study, name: str, feedback: Feedback) -> Any:
    """A number, an image, or None if it is unknown."""
    key, quantity, valid = f"{name}_SD", QUANTITIES[name], study.scene.valid
    sd: Any = study.inputs["numbers"].get(key)
    if raster := study.inputs["rasters"].get(key):
        with open_source(raster) as source:
            band = band_at(source, study.day, HOURS.get(name, math.inf), feedback)
            image = read_aligned(source, study.grid, band, feedback)
        known, key = image[valid & np.isfinite(image)], f"{key}_RASTER, '{raster.layer}',"
        if not len(known) or (known < 0).mean() > 0.01:
            raise UserError(f"{key} is empty or negative on the scene. Give standard deviations.")
        sd = typical_of(known) if sd is None else sd
        if gaps := np.count_nonzero(valid & ~(image >= 0)):
            feedback.warn(f"{key} has no value on {gaps:,} pixels, which get {sd:.3g}.")
        sd = np.where(image >= 0, image, np.float32(sd))
    if sd is None:
        return None
    typical = typical_of(study.scene.at(slice(None), sd))
    if typical > (most := quantity.largest_error):
        raise UserError(
            f"{key} is {typical:.4g}, and no error of the {quantity.label} is above {most:g}. Give "
            f"a standard deviation in {quantity.unit or 'its own unit'}, not in counts or percent."
        )
    if name not in study.scene.inputs:
        feedback.warn(f"{name}_SD is ignored, since {name} is not given.")
    return sd
