"""Finds the files of ECOSTRESS and Landsat scenes, which have one for each layer."""

from __future__ import annotations

import glob
import os
import re
import tarfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Floats
from ..rasters.sources import Source
from .gdalfiles import check_whole, file_raster, open_file

ARCHIVES = (".tar", ".tar.gz", ".tgz")
_TIME = r"(?P<time>doy\d{13}|\d{8}T\d{6})"
_LANDSAT = r"L[COTEM]0\d_L[12]\w\w_\d{6}_\d{8}_\d{8}_(?P<version>\d\d)_\w\w"
_NAMES = (
    rf"(?P<scene>ECOv00(?P<version>\d)_.*?{_TIME}(?:_\d{{4}})?_\d\d)_(?P<layer>.+)\.tiff?",
    rf"ECO\w+\.00(?P<version>\d)_(?:SDS_)?(?P<layer>.+)_(?P<scene>{_TIME}_aid.*)\.tiff?",
    rf"(?P<scene>{_LANDSAT})_(?P<layer>\w+)\.(?:tiff?|txt)",
)
# A Landsat scene from before the collections, or a renamed one, is known by its MTL file.
_BY_MTL = r"(.+?)_((?:S[RT]_)?B(?:AND)?\d+(?:_VCID_\d)?|BQA|QA_PIXEL|MTL)\.(?:tiff?|txt)"


class Layer(NamedTuple):
    """A layer's raster, and what turns its values into physical ones or into the pixels to keep."""

    name: str
    raster: Raster
    convert: Callable[[Floats], Any]
    unit: str = ""


@dataclass(eq=False)
class Scene:
    name: str
    version: int  # ECOSTRESS's, or Landsat's collection; 0 if the name does not tell
    is_landsat: bool
    files: dict[str, str] = field(default_factory=dict)  # by layer, in capitals
    given: set[str] = field(default_factory=set)  # the layers that did not merely lie beside them

    def checked(self, layer: str, otherwise_crs: str | None) -> tuple[Raster, Source]:
        """A layer's raster, which is whole and has a CRS, and its closed `Source`."""
        try:
            with open_file(file_raster(path := self.files[layer]), otherwise_crs) as source:
                check_whole(source)
        except UserError as error:
            raise UserError(f"The layer {layer} of '{self.name}' is unusable. {error}") from error
        return file_raster(path, source.grid.crs.to_wkt()), source


def find_scenes(paths: Sequence[str]) -> dict[str, tuple[Scene, str]]:
    """The scene and the layer of each file that has them, among these files and beside them."""
    folders = dict.fromkeys(glob.escape(os.path.dirname(path)) for path in paths if path)
    files = [own for folder in folders for own in glob.glob(os.path.join(folder, "*"))]
    files, given = [*files, *paths], set(paths)
    with_mtl = {path.upper()[:-8] for path in files if path.upper().endswith("_MTL.TXT")}
    scenes: dict[str, Scene] = {}
    found = {}
    for path in files:
        name = os.path.basename(path)
        if match := next(filter(None, (re.fullmatch(form, name, re.I) for form in _NAMES)), None):
            scene = Scene(match["scene"], int(match["version"]), "time" not in match.groupdict())
            key, layer = f"{scene.name} {scene.version}", match["layer"]
        elif match := re.fullmatch(_BY_MTL, name, re.I):
            scene, layer = Scene(match[1], 0, True), match[2]
            if (key := path.removesuffix(name) + scene.name).upper() not in with_mtl:
                continue
        else:
            continue
        scene, layer = scenes.setdefault(key.upper(), scene), re.sub("^BAND", "B", layer.upper())
        scene.files[layer], found[path] = path, (scene, layer)
        scene.given.update([layer] if path in given else [])
    return found


def unpack(archive: str) -> list[str]:
    """The layers in a Landsat bundle, by the names under which GDAL reads them in place."""
    try:
        with tarfile.open(archive) as bundle:
            members = [PurePosixPath(member.name) for member in bundle if member.isfile()]
    except (tarfile.TarError, EOFError) as error:
        raise UserError(f"It is cut off or damaged ({error}). Download it again.") from error
    paths = [f"/vsitar/{archive}/{own}" for own in members if not own.name.startswith(".")]
    if not (layers := list(find_scenes(paths))):
        raise UserError("It is an archive, but not a Landsat bundle. Unpack it first.")
    return layers


def read_file(path: str) -> bytes:
    """The content of a file, or of a member that `unpack` has named."""
    if not (inside := re.fullmatch(r"/vsitar/(.+\.(?:tar|tar\.gz|tgz))/(.+)", path, re.I)):
        return Path(path).read_bytes()
    with tarfile.open(inside[1]) as bundle:
        file = bundle.extractfile(
            next(m for m in bundle if f"{PurePosixPath(m.name)}" == inside[2])
        )
        return file.read() if file else b""
