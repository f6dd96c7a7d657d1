"""Finds a Landsat scene's bands, in a folder or in the archive that it came in, and scales them."""

from __future__ import annotations

import re
import tarfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import rasterio

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Floats
from ..rasters.writing import GDAL_FAULTS
from . import landsat

NAMES = ("BLUE", "RED", "NIR", "SWIR1", "SWIR2", "THERMAL")
# The number and the central wavelength in micrometres of each of those.
OLI = (("2", 0.482), ("4", 0.655), ("5", 0.865), ("6", 1.61), ("7", 2.20), ("10", 10.9))
TM = (("1", 0.485), ("3", 0.66), ("4", 0.83), ("5", 1.65), ("7", 2.21), ("6", 11.45))
MTL_ENDING, ARCHIVES = "_MTL.TXT", (".tar", ".tar.gz", ".tgz")


@dataclass(frozen=True)
class SceneBand:
    raster: Raster
    scale: Callable[[Floats], Floats]  # from counts
    is_corrected: bool  # for the air and, in the thermal band, for emissivity
    wavelength: float


class LandsatScene:
    """`path` is the MTL file, a band beside it, or their archive."""

    def __init__(self, path: Path) -> None:
        self._files, self._name, content = _contents(path)
        self.name = self._name[: -len(MTL_ENDING)]
        self.mtl = landsat.parse_mtl(content, self._name)
        sensor = landsat.look_up(self.mtl, "SENSOR_ID").upper()
        if not sensor.startswith(("OLI", "TM", "ETM")):
            raise UserError(
                f"The sensor of '{self._name}' is '{sensor}'. Use a scene of Landsat 4 to 9 that "
                "has the reflective bands of TM, ETM+ or OLI."
            )
        self._bands = dict(zip(NAMES, OLI if sensor.startswith("OLI") else TM))

    def band(self, name: str) -> SceneBand:
        """The most processed form that is there."""
        number, wavelength = self._bands[name]
        kind = "ST" if name == "THERMAL" else "SR"
        # The second is the surface reflectance that was made on demand before Collection 2.
        corrected = {f"{kind}_B{number}": landsat.LEVEL_2[kind][:2], f"SR_BAND{number}": (1e-4, 0)}
        for layer, (gain, bias) in corrected.items():
            if raster := self._raster(layer):
                return SceneBand(raster, _linear(gain, bias), True, wavelength)
        for layer in (f"B{number}", f"BAND{number}", f"B{number}_VCID_1"):
            if raster := self._raster(layer):
                scale, _ = landsat.level_1_scaling(self.mtl, re.sub("^B(AND)?", "", layer))
                return SceneBand(raster, scale, False, wavelength)
        remedy = " A product called L2SR has none: use an L2SP one, or switch OUTPUT_LST off."
        raise UserError(
            f"Band {number} ({name.lower()}) is not beside '{self._name}'. Download it too, and "
            f"keep the files' names.{remedy * (name == 'THERMAL')}"
        )

    def quality(self) -> tuple[Raster, int] | None:
        """The quality band, and the collection whose bits it has."""
        if raster := self._raster("QA_PIXEL"):
            return raster, 2
        is_first = landsat.look_up(self.mtl, "COLLECTION_NUMBER").lstrip("0") == "1"
        return (raster, 1) if is_first and (raster := self._raster("BQA")) else None

    def _raster(self, layer: str) -> Raster | None:
        for ending in ("TIF", "TIFF"):
            if path := self._files.get(f"{self.name.upper()}_{layer}.{ending}"):
                name = f"{self.name}_{layer}"
                try:
                    with rasterio.open(path) as dataset:
                        crs = dataset.crs.to_wkt()
                except (AttributeError, *GDAL_FAULTS) as error:
                    raise UserError(
                        f"'{name}' is damaged or has no CRS. Download it again."
                    ) from error
                return Raster(layer=name, crs=crs, path=path, nodata=[[(0, 0)]])
        return None


def _linear(gain: float, bias: float) -> Callable[[Floats], Floats]:
    return lambda counts: counts * gain + bias


def _contents(path: Path) -> tuple[dict[str, str], str, bytes]:
    """GDAL's path of each file by its name in capitals, and the MTL file's name and content."""
    if not path.is_file():
        raise UserError(f"There is no file '{path}'. Give the scene's _MTL.txt file or archive.")
    if not path.name.lower().endswith(ARCHIVES):
        folder = path.parent
        files = {file.name: str(file) for file in folder.iterdir()}
        name = _mtl_among(list(files), path)
        return (
            {key.upper(): file for key, file in files.items()},
            name,
            (folder / name).read_bytes(),
        )
    try:
        with tarfile.open(path) as archive:
            members = {PurePosixPath(m.name).name: m for m in archive if m.isfile()}
            name = _mtl_among(list(members), path)
            content = (file := archive.extractfile(members[name])) and file.read()
    except (tarfile.TarError, EOFError) as error:
        raise UserError(f"'{path.name}' is cut off or damaged. Download it again.") from error
    inside = {key.upper(): PurePosixPath(member.name) for key, member in members.items()}
    return {k: f"/vsitar/{path}/{v}" for k, v in inside.items()}, name, content or b""


def _mtl_among(names: list[str], path: Path) -> str:
    found = sorted(n for n in names if n.upper().endswith(MTL_ENDING) and not n.startswith("."))
    own = [name for name in found if path.name.upper().startswith(name.upper()[: -len(MTL_ENDING)])]
    if not own and path.name.lower().endswith(ARCHIVES):
        own = found
    if len(own) > 1:
        raise UserError(f"'{path.name}' holds {len(own)} scenes. Unpack it, and give one.")
    if not own:
        raise UserError(
            f"'{path.name}' has no file that ends in _MTL.txt with it, and the bands cannot be "
            "scaled without that. Download it with the scene, and keep the files' names."
        )
    return own[0]
