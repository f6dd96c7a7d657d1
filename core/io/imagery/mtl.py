"""Reads the metadata (MTL) file of a Landsat scene, however it was saved."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ....errors import UserError
from ...arrays import Floats
from ..tables.text import decode
from ..tables.times import from_text

Mtl = dict[str, dict[str, str]]  # by innermost group, since Level 2 repeats Level 1's keys


def parse_mtl(content: bytes, name: str) -> Mtl:
    mtl: Mtl = {}
    groups = [""]
    try:
        lines = decode(content).splitlines()
    except UserError:  # it is not text
        lines = []
    for line in lines:
        key, equals, text = (part.strip(' \t\ufeff\u00a0"') for part in line.partition("="))
        if key.upper() == "GROUP":
            groups.append(text.upper())
        elif key.upper() == "END_GROUP" and len(groups) > 1:
            groups.pop()
        elif equals:
            mtl.setdefault(groups[-1], {})[key.upper()] = text
    if len(groups) > 1 or not look_up(mtl, "DATE_ACQUIRED"):
        raise UserError(f"'{name}' is cut off, or is not a Landsat MTL file. Download it again.")
    return mtl


def look_up(mtl: Mtl, key: str) -> str:
    """The key's text in the first group that has it; empty if none does."""
    return next((group[key] for group in mtl.values() if key in group), "")


def number(mtl: Mtl, key: str) -> float:
    try:
        return float(look_up(mtl, key))
    except ValueError:
        raise UserError(f"The MTL file has no number for {key}. Download it again.") from None


def scene_day(mtl: Mtl) -> float:
    """The time at which the scene's centre was taken, in days since 1970."""
    text = f"{look_up(mtl, 'DATE_ACQUIRED')} {look_up(mtl, 'SCENE_CENTER_TIME')}"
    if math.isnan(day := from_text(text)):
        raise UserError(f"The time in its MTL file, '{text}', cannot be read. Download it again.")
    return day


def level_1_scaling(mtl: Mtl, band: str) -> tuple[Callable[[Floats], Floats], str]:
    """What turns counts into brightness temperature or top-of-atmosphere reflectance; its unit."""
    mtl = {group: keys for group, keys in mtl.items() if not group.startswith("LEVEL2")}
    if look_up(mtl, f"K1_CONSTANT_BAND_{band}"):
        keys = ("RADIANCE_MULT", "RADIANCE_ADD", "K1_CONSTANT", "K2_CONSTANT")
        gain, bias, k1, k2 = (number(mtl, f"{key}_BAND_{band}") for key in keys)
        return lambda counts: k2 / np.log(k1 / np.maximum(counts * gain + bias, 1e-9) + 1), "K"
    gain, bias = (number(mtl, f"REFLECTANCE_{key}_BAND_{band}") for key in ("MULT", "ADD"))
    sine = math.sin(math.radians(number(mtl, "SUN_ELEVATION")))
    return lambda counts: (counts * gain + bias) / sine, ""
