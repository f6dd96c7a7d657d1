"""Makes a stack of one layer of an ECOSTRESS or Landsat scene, masked by its other layers."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np

from ....errors import UserError
from ....jobs.prepare import Quality
from ...arrays import Bools, Floats, Ints
from ...geometry.grid import Tile
from ..rasters.sources import open_source
from .filenames import time_in_name
from .landsat import LandsatScene
from .scenefiles import Layer, Scene
from .stack import PASS_SECONDS, Choice, Images, Stack, standard_unit

MAIN_LAYERS = ("LST", "ST_B10", "ST_B6")
CLOUD_LAYERS = ("CLOUDMASK", "CLOUD", "CLOUD_MASK", "CLOUD_FINAL")
SIDE_LAYERS = re.compile(r"CLOUD.*|QC|WATER.*|HEIGHT|VIEW_ZENITH|MTL|ANG|BQA|.*QA_.*|ST_[^B].*")


def scene_stack(path: str, scene: Scene, layer: str, choice: Choice) -> Stack | None:
    """The stack of the chosen layer, or None for a layer that only accompanies that one."""
    if (wanted := _wanted(scene, choice)) != layer:
        if wanted in scene.given or layer != min(scene.given):
            return None
        raise UserError(
            f"Its scene has no layer '{wanted or 'LST'}' among the files. Add it, or for "
            f"{choice.parameter} choose one of: {', '.join(sorted(scene.given))}."
        )
    name, warning = os.path.basename(path), ""
    raster, source = scene.checked(layer, choice.crs)
    if scene.is_landsat:
        landsat = LandsatScene(scene, choice.crs)
        band, masks = landsat.band(layer), [landsat.clouds(choice.quality)]
        day = landsat.mtl.day() if landsat.mtl else time_in_name(name)[0]
        if not landsat.mtl:
            warning = "Without its MTL file a Landsat scene has no time of day, and gets 00:00."
        product = f"Landsat Level {2 if layer[0] == 'S' else 1} {'thermal' if band.unit else layer}"
    else:
        unit = "K" if "LST" in layer else standard_unit(source.unit or source.tags.get("units", ""))
        band = Layer(layer, raster, _ecostress_kelvin if layer == "LST" else np.asarray, unit)
        masks, product = _ecostress_masks(scene, choice), f"ECOSTRESS {layer}"
        day = time_in_name(name)[0]
    if not masks[0] and choice.quality is not Quality.ANY:
        needed = "QA_PIXEL" if scene.is_landsat else "cloud"
        warning += f" Clouds are not masked without the scene's {needed} layer beside it."
    used = list(filter(None, masks))
    note = f"masked by {' and '.join(mask.name for mask in used)}" if used else ""
    described = (name, product, layer, band.unit, source.grid, np.array([day]))
    return Stack(*described, partial(_open_scene, band, used), note, warning.strip(), PASS_SECONDS)


def _wanted(scene: Scene, choice: Choice) -> str:
    if asked := choice.variable.upper().removeprefix("SDS_"):
        forms = (asked, f"SR_{asked}", f"ST_{asked}", *(MAIN_LAYERS if asked == "LST" else ()))
        return next((name for name in forms if name in scene.given), asked)
    has_tirs = "B10" in scene.files or re.match(r"L\w0?[89]", scene.name, re.I)
    thermal = ("B10",) if has_tirs else ("B6", "B6_VCID_1")
    measured = [name for name in scene.given if not SIDE_LAYERS.fullmatch(name)]
    alone = measured if len(measured) == 1 and measured[0] != "LST_ERR" else []
    return next((name for name in (*MAIN_LAYERS, *thermal, *alone) if name in scene.given), "")


def _ecostress_kelvin(values: Floats) -> Floats:
    """Counts whose scale a conversion has lost are still told by their size."""
    scale = 0.02 if np.fmax.reduce(values, None, initial=0) > 2000 else 1.0
    return np.where(values > 0, values * scale, np.nan)


def _ecostress_masks(scene: Scene, choice: Choice) -> list[Layer | None]:
    """The cloud mask and the quality mask, each None if it is absent or not wanted."""

    def bits(flags: Floats, gap: int) -> Ints:
        return np.nan_to_num(flags, nan=gap).astype(np.int32)

    def is_clear(flags: Floats) -> Bools:
        if scene.version > 1:
            return flags != 1
        # Bit 0 says that it was determined, bit 1 is cloud or near it, and bit 2 is cloud.
        return bits(flags, 1) & (7 if choice.quality is Quality.GOOD else 5) == 1

    cloud = next((name for name in CLOUD_LAYERS if name in scene.files), "")
    # The lowest bits of QC stand for best, nominal, cloud and not produced.
    rules = {cloud: is_clear, "QC": lambda flags: bits(flags, 0) & 3 <= 1}
    used = {} if choice.quality is Quality.ANY else scene.files
    return [
        Layer(name, scene.checked(name, choice.crs)[0], keeps) if name in used else None
        for name, keeps in rules.items()
    ]


@contextmanager
def _open_scene(band: Layer, masks: list[Layer]) -> Iterator[Images]:
    with ExitStack() as files:
        source, *flags = (files.enter_context(open_source(own.raster)) for own in (band, *masks))

        def read(index: int, tile: Tile) -> Floats:
            values = band.convert(source.read([0], tile, np.float32)[0])
            for mask, own in zip(masks, flags):
                kept = mask.convert(own.read_onto(source.grid.part(tile), [0], "nearest")[0])
                values[~kept] = np.nan
            return np.asarray(values, np.float32)

        yield read
