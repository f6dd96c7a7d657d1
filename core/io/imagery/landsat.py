"""Reads a Landsat scene: its time, its bands as physical values, and its cloud mask."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ....errors import UserError
from ....jobs.prepare import Quality
from ...arrays import Bools, Floats
from .mtl import level_1_scaling, look_up, parse_mtl
from .scenefiles import ARCHIVES, Layer, Scene, find_scenes, read_file, unpack

NAMES = ("BLUE", "RED", "NIR", "SWIR1", "SWIR2", "THERMAL")
# The number and the central wavelength in micrometres of each of those.
OLI = (("2", 0.482), ("4", 0.655), ("5", 0.865), ("6", 1.61), ("7", 2.20), ("10", 10.9))
TM = (("1", 0.485), ("3", 0.66), ("4", 0.83), ("5", 1.65), ("7", 2.21), ("6", 11.45))
# The scale, the offset, the least count and the unit of each kind of Level-2 layer. The last is the
# surface reflectance that was made on demand before Collection 2.
LEVEL_2 = {
    "ST_B": (0.00341802, 149.0, 1, "K"),
    "SR_B": (2.75e-5, -0.2, 1, ""),
    "SR_BAND": (1e-4, 0.0, -np.inf, ""),
}


class LandsatScene:
    """A scene's layers. Its `mtl` is empty if it has no such file."""

    def __init__(self, scene: Scene, otherwise_crs: str | None = None) -> None:
        self._scene, self._crs, self.name = scene, otherwise_crs, scene.name
        path = scene.files.get("MTL")
        self.mtl = parse_mtl(read_file(path), os.path.basename(path)) if path else {}

    @classmethod
    def at(cls, path: Path) -> LandsatScene:
        """The scene of an MTL file, of any file of the scene beside it, or of their archive."""
        if not path.is_file():
            raise UserError(f"There is no file '{path}'. Give a scene's _MTL.txt file or archive.")
        is_archive = path.name.lower().endswith(ARCHIVES)
        try:
            layers = find_scenes(unpack(str(path)) if is_archive else [str(path)]).values()
        except UserError as error:
            raise UserError(f"'{path.name}': {error}") from error
        scenes = {scene for scene, layer in layers if layer == "MTL"}
        own = {scene for scene in scenes if path.name.upper().startswith(f"{scene.name.upper()}_")}
        if len(own := scenes if is_archive and not own else own) > 1:
            raise UserError(f"'{path.name}' holds {len(own)} scenes. Unpack it, and give one.")
        if not own:
            raise UserError(
                f"'{path.name}' has no file that ends in _MTL.txt with it, and the bands cannot be "
                "scaled without that. Download it with the scene, and keep the files' names."
            )
        return cls(own.pop())

    def find(self, name: str) -> tuple[str, float]:
        """The most processed layer of one of the `NAMES`, and its wavelength in micrometres."""
        if not (sensor := look_up(self.mtl, "SENSOR_ID").upper()).startswith(("OLI", "TM", "ETM")):
            raise UserError(
                f"The sensor of '{self.name}' is '{sensor}'. Use a scene of Landsat 4 to 9 that "
                "has the reflective bands of TM, ETM+ or OLI."
            )
        number, wavelength = (OLI if sensor.startswith("OLI") else TM)[NAMES.index(name)]
        for form in ("ST_B{}" if name == "THERMAL" else "SR_B{}", "SR_BAND{}", "B{}", "B{}_VCID_1"):
            if form.format(number) in self._scene.files:
                return form.format(number), wavelength
        remedy = " A product called L2SR has none: use an L2SP one, or switch OUTPUT_LST off."
        raise UserError(
            f"Band {number} ({name.lower()}) is not beside '{self.name}_MTL.txt'. Download it too, "
            f"and keep the files' names.{remedy * (name == 'THERMAL')}"
        )

    def band(self, layer: str) -> Layer:
        """A layer that converts to kelvin or to reflectance. A count of 0 is fill."""
        raster, source = self._scene.checked(layer, self._crs)
        raster = replace(raster, nodata=[[(0, 0)]])
        if packing := LEVEL_2.get(layer.rstrip("0123456789")):
            return Layer(layer, raster, partial(_level_2, *packing), packing[3])
        if not (self.mtl and re.match(r"B\d", layer)):
            raise UserError(
                "Only Level 2 bands, and Level 1 bands with the scene's MTL file beside them, can "
                "be scaled. Add that file, or choose another layer."
            )
        convert, unit = level_1_scaling(self.mtl, layer[1:])
        return Layer(layer, raster, np.asarray if source.is_scaled else convert, unit)

    def clouds(self, quality: Quality) -> Layer | None:
        """The layer that tells the clear pixels. Before Collection 1 its bits are not known."""
        stated = look_up(self.mtl, "COLLECTION_NUMBER").lstrip("0")
        layer = "BQA" if "1" in (stated, str(self._scene.version)) else ""
        layer = "QA_PIXEL" if "QA_PIXEL" in self._scene.files else layer
        if quality is Quality.ANY or layer not in self._scene.files:
            return None
        keeps = partial(is_clear, collection=1 if layer == "BQA" else 2, quality=quality)
        return Layer(layer, self._scene.checked(layer, self._crs)[0], keeps)


def is_clear(flags: Floats, collection: int = 2, quality: Quality = Quality.GOOD) -> Bools:
    """Whether each pixel is free of fill and cloud and, to be good, of rims, cirrus and shadow."""
    bits = np.nan_to_num(flags, nan=1).astype(np.int32)
    if collection > 1:
        return bits & (0b11111 if quality is Quality.GOOD else 0b1001) == 0
    doubtful = (bits >> 7 & 3 == 3) | (bits >> 11 & 3 == 3)  # high confidence of shadow or cirrus
    return (bits & 0b10001 == 0) & ~(doubtful & (quality is Quality.GOOD))


def _level_2(gain: float, offset: float, least: float, unit: str, values: Floats) -> Floats:
    """Counts are told by their size from values that a conversion has already scaled."""
    if np.fmax.reduce(np.abs(values), None, initial=0) > (1000 if unit else 2):
        values = values * gain + offset
    return np.where(values > offset + (least - 0.5) * gain, values, np.nan)
