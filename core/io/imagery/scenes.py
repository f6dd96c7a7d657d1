"""ECOSTRESS and Landsat scenes, which come as a file for each layer."""

from __future__ import annotations

import os
import re
import tarfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import UserError
from ...arrays import Bools, Floats, Ints
from ...geometry.grid import Tile
from . import landsat
from .filenames import time_in_name
from .gdalfiles import check_whole, file_raster, open_file
from .stack import PASS_SECONDS, Choice, Images, Quality, Stack, standard_unit

_TIME = r"(?P<time>doy\d{13}|\d{8}T\d{6})"
_NAMES = (
    rf"(?P<scene>ECOv00(?P<version>\d)_.*?{_TIME}(?:_\d{{4}})?_\d\d)_(?P<layer>.+)\.tiff?",
    rf"ECO\w+\.00(?P<version>\d)_(?:SDS_)?(?P<layer>.+)_(?P<scene>{_TIME}_aid.*)\.tiff?",
    rf"(?P<scene>{landsat.SCENE.pattern})_(?P<layer>\w+)\.(?:tiff?|txt)",
)
MAIN_LAYERS = ("LST", "ST_B10", "ST_B6")
CLOUD_LAYERS = ("CLOUDMASK", "CLOUD", "CLOUD_MASK", "CLOUD_FINAL")
SIDE_LAYERS = re.compile(r"CLOUD.*|QC|WATER.*|HEIGHT|VIEW_ZENITH|MTL|ANG|BQA|.*QA_.*|ST_[^B].*")
Masks = list[tuple[str, Callable[[Floats], Bools]]]  # a layer's path, and which pixels it keeps


class Layer(NamedTuple):
    scene: str
    name: str  # in capitals
    version: int  # ECOSTRESS's, or Landsat's collection
    is_landsat: bool


def layer_of(path: str) -> Layer | None:
    for form in _NAMES:
        if match := re.fullmatch(form, os.path.basename(path), re.I):
            is_landsat = "collection" in match.groupdict()
            version = int(match["collection" if is_landsat else "version"])
            return Layer(f"{match['scene']} {version}", match["layer"].upper(), version, is_landsat)
    return None


def unpack(path: str) -> list[str]:
    """The members of a Landsat bundle, as GDAL reads them in place."""
    try:
        with tarfile.open(path) as bundle:
            members = [f"/vsitar/{path}/{m.name.removeprefix('./')}" for m in bundle if m.isfile()]
    except (tarfile.TarError, EOFError) as error:
        raise UserError(f"It is cut off or damaged ({error}). Download it again.") from error
    if not (layers := list(filter(layer_of, members))):
        raise UserError("It is an archive, but not a Landsat bundle. Unpack it first.")
    return layers


class Scenes:
    """The layers of each scene, among the given files and those beside them."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._given: dict[str, dict[str, str]] = {}
        self._all: dict[str, dict[str, str]] = {}
        paths = list(filter(layer_of, paths))
        folders = filter(os.path.isdir, dict.fromkeys(map(os.path.dirname, paths)))
        beside = [os.path.join(folder, name) for folder in folders for name in os.listdir(folder)]
        for table, files in ((self._given, paths), (self._all, beside + paths)):
            for path in files:
                if layer := layer_of(path):
                    table.setdefault(layer.scene, {})[layer.name] = path

    def stack(self, path: str, layer: Layer, choice: Choice) -> Stack | None:
        """None for a layer that only accompanies the chosen one."""
        layers, given = self._all[layer.scene], self._given[layer.scene]
        if (wanted := _wanted(layer, given, choice)) != layer.name:
            if wanted in given or layer.name != min(given):
                return None
            raise UserError(
                f"Its scene has no layer '{wanted or 'LST'}' among the files. For "
                f"{choice.parameter}, choose one of: {', '.join(sorted(given))}; or add the layer."
            )
        with open_file(file_raster(path), choice.crs) as source:
            check_whole(source)
            grid, unit = source.grid, standard_unit(source.unit or source.tags.get("units", ""))
        day, warning = time_in_name(os.path.basename(path))[0], ""
        if layer.is_landsat:
            mtl = _read_mtl(layers["MTL"]) if "MTL" in layers else None
            scale, unit = _landsat_scaling(layer, mtl)
            if mtl:
                day = landsat.scene_day(mtl)
            else:
                warning = "Without its MTL file a Landsat scene has no time of day, and gets 00:00."
            kind = "thermal" if unit else layer.name
            product = f"Landsat {'Level 2' if layer.name[0] == 'S' else 'Level 1'} {kind}"
        else:
            product, unit = f"ECOSTRESS {layer.name}", "K" if "LST" in layer.name else unit
            scale = _ecostress_kelvin if layer.name == "LST" else np.asarray
        masks, has_clouds = _masks(layer, layers, choice.quality)
        if not has_clouds and choice.quality is not Quality.ANY:
            needed = "QA_PIXEL" if layer.is_landsat else "cloud"
            warning += f" Clouds are not masked without the scene's {needed} layer beside it."
        for mask, _ in masks:
            with open_file(file_raster(mask), choice.crs) as source:
                check_whole(source)
        opener = partial(_open_scene, path, choice.crs, scale, masks)
        note = f"masked by {' and '.join(k for k, v in sorted(layers.items()) if v in dict(masks))}"
        described = (os.path.basename(path), product, layer.name, unit, grid, np.array([day]))
        return Stack(*described, opener, note if masks else "", warning.strip(), PASS_SECONDS)


def _wanted(layer: Layer, given: dict[str, str], choice: Choice) -> str:
    if asked := choice.variable.upper().removeprefix("SDS_"):
        forms = (asked, f"SR_{asked}", f"ST_{asked}", *(MAIN_LAYERS if asked == "LST" else ()))
        return next((name for name in forms if name in given), asked)
    thermal = ("B10",) if layer.scene[3] in "89" else ("B6", "B6_VCID_1")
    measured = [name for name in given if not SIDE_LAYERS.fullmatch(name)]
    alone = measured if len(measured) == 1 and measured[0] != "LST_ERR" else []
    return next((name for name in (*MAIN_LAYERS, *thermal, *alone) if name in given), "")


def _read_mtl(path: str) -> landsat.Mtl:
    if in_bundle := re.fullmatch(r"/vsitar/(.+\.tar)/(.+)", path, re.I):
        with tarfile.open(in_bundle[1]) as bundle:
            member = next(m for m in bundle if m.name.removeprefix("./") == in_bundle[2])
            file = bundle.extractfile(member)
            return landsat.parse_mtl(file.read() if file else b"", in_bundle[2])
    return landsat.read_mtl(Path(path))


def _landsat_scaling(layer: Layer, mtl: landsat.Mtl | None) -> tuple[Callable[..., Floats], str]:
    if layer.name[:4] in ("ST_B", "SR_B"):
        gain, offset, unit = landsat.LEVEL_2[layer.name[:2]]

        def level_2(values: Floats) -> Floats:
            if np.fmax.reduce(values, None, initial=0) > (1000 if unit else 2):  # still counts
                return np.where(values > 0, values * gain + offset, np.nan)
            return np.where((values > offset + gain / 2) & (values != 0), values, np.nan)

        return level_2, unit
    if mtl is None or not re.match(r"B\d", layer.name):
        raise UserError(
            "Only Level 2 bands, and Level 1 bands with the scene's MTL file beside them, can be "
            "scaled. Add that file, or choose another layer."
        )
    convert, unit = landsat.level_1_scaling(mtl, layer.name[1:])
    return lambda counts: np.where(counts > 0, convert(counts), np.nan), unit


def _ecostress_kelvin(values: Floats) -> Floats:
    """Counts whose scale a conversion has lost are still told by their size."""
    scale = 0.02 if np.fmax.reduce(values, None, initial=0) > 2000 else 1.0
    return np.where(values > 0, values * scale, np.nan)


def _masks(layer: Layer, layers: dict[str, str], quality: Quality) -> tuple[Masks, bool]:
    """Also whether one of them knows the clouds."""

    def bits(flags: Floats, gap: int) -> Ints:
        return np.nan_to_num(flags, nan=gap).astype(np.int32)

    def is_clear(flags: Floats) -> Bools:
        if layer.is_landsat:
            sure = bits(flags, 1) & (9 if layer.version > 1 else 17)
            return landsat.is_clear(flags, layer.version) if quality is Quality.GOOD else sure == 0
        if layer.version > 1:
            return flags != 1
        # Bit 0 says that it was determined, bit 1 is cloud or near it, and bit 2 is cloud.
        return bits(flags, 1) & (7 if quality is Quality.GOOD else 5) == 1

    if quality is Quality.ANY:
        return [], False
    names = ("QA_PIXEL", "BQA") if layer.is_landsat else CLOUD_LAYERS
    cloud = next((layers[name] for name in names if name in layers), "")
    masks: Masks = [(cloud, is_clear)] if cloud else []
    has_clouds = bool(masks)
    if "QC" in layers:  # its lowest bits: best, nominal, cloud, not produced
        masks.append((layers["QC"], lambda flags: bits(flags, 0) & 3 <= 1))
    return masks, has_clouds


@contextmanager
def _open_scene(
    path: str, crs: str | None, scale: Callable[..., Floats], masks: Masks
) -> Iterator[Images]:
    with ExitStack() as files:
        source, *flags = (
            files.enter_context(open_file(file_raster(own), crs)) for own in (path, *dict(masks))
        )

        def read(index: int, tile: Tile) -> Floats:
            values = scale(source.read([0], tile, np.float32)[0]).astype(np.float32, copy=False)
            for layer, (_, keeps) in zip(flags, masks):
                values[~keeps(layer.read_onto(source.grid.part(tile), [0], "nearest")[0])] = np.nan
            return values

        yield read
