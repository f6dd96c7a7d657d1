"""The exact files that make the engine on each platform. scripts/renew-locks writes the tables.

A file belongs to one set. `python` is micromamba with the conda-forge packages of the engine's own
Python, and `base` the libraries. `cluster`, `sam` and `gpu` are extras on top of `base`; the last
two are Segment Anything with either build of torch, and exclude each other.
"""

from __future__ import annotations

import csv
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ....errors import UserError
from .platforms import APPLE_SILICON, OWN_PYTHON, Platform

FOLDER = Path(__file__).resolve().parents[1] / "locks"
PYTHON, BASE, CLUSTER, SAM, GPU = "python", "base", "cluster", "sam", "gpu"
# Where a file comes from: pip's index, or else its publisher. A conda package names its subfolder.
INDEX, MAMBA, PYTORCH = "index", "mamba", "pytorch"
_SAM_MODULES = ("torch", "torchvision", "segment_anything", "timm", "mobile_sam")
# What each set must make importable.
MODULES = {
    BASE: (
        *("numpy", "scipy", "numba", "rasterio", "pyproj"),
        *("threadpoolctl", "dateutil", "matplotlib", "jinja2", "netCDF4"),
        *("cftime", "sklearn", "skimage", "shapely"),
    ),
    CLUSTER: ("distributed",),
    SAM: _SAM_MODULES,
    GPU: _SAM_MODULES,
}
NO_SAM = (
    "Segment Anything is not available on a Mac with an Intel processor: torch is no longer made "
    "for it, and its last version cannot open a checkpoint safely. Find fields with the watershed "
    "(METHOD=1), which needs nothing more. All else in Terrakrig works without Segment Anything."
)


class Locked(NamedTuple):
    set: str
    pythons: str  # the versions that it is for, with spaces between; empty for all
    source: str
    file: str
    size: int
    sha256: str

    @property
    def is_wheel(self) -> bool:
        return self.file.endswith(".whl")

    @property
    def is_conda(self) -> bool:
        return self.file.endswith((".conda", ".tar.bz2"))

    @property
    def name(self) -> str:
        return canonical(self._name_and_version()[0])

    @property
    def version(self) -> str:
        return self._name_and_version()[1]

    @property
    def conda_stem(self) -> str:
        """A conda package's name, version and build, with dashes between."""
        return self.file.removesuffix(".conda").removesuffix(".tar.bz2")

    @property
    def wheel_systems(self) -> list[str]:
        """A wheel's platform tags."""
        return self.file.removesuffix(".whl").rpartition("-")[2].split(".")

    @property
    def requirement(self) -> str:
        return f"{self.name}=={self.version} --hash=sha256:{self.sha256}"

    def _name_and_version(self) -> list[str]:
        return self.file.rsplit("-", 2) if self.is_conda else self.file.split("-")


def canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


class Lock:
    def __init__(self, platform: Platform) -> None:
        self.platform = platform
        with (FOLDER / f"{platform.name}.csv").open(encoding="utf-8", newline="") as table:
            rows = list(csv.reader(table))[1:]
        self.rows = [Locked(s, p, o, f, int(size), digest) for s, p, o, f, size, digest in rows]

    def has(self, name: str) -> bool:
        return any(row.set == name for row in self.rows)

    def files(self, sets: Iterable[str], python: str = OWN_PYTHON) -> list[Locked]:
        """Those of the sets for that version of Python. One that two sets share comes once."""
        names = set(sets)
        rows = (row for row in self.rows if row.set in names)
        return list({r.file: r for r in rows if python in (r.pythons or python).split()}.values())

    def digest(self, name: str) -> str:
        checksums = sorted(row.sha256 for row in self.rows if row.set == name)
        return hashlib.sha256("".join(checksums).encode()).hexdigest()

    def needs_own_python(self, sets: Iterable[str]) -> bool:
        """Only Linux has a system Python to build on, and a conda package cannot go into that."""
        return not self.platform.is_linux or any(row.is_conda for row in self.files(sets))

    def sets_for(self, asked: Iterable[str], held: Iterable[str] = ()) -> list[str]:
        """`base`, the extras asked for, and those held that they do not replace."""
        wanted, kept = set(asked), {name for name in held if self.has(name)}
        if GPU in wanted:
            # The one build for Apple silicon serves its processor and its graphics alike.
            wanted = wanted - {SAM, GPU} | {SAM if self.platform == APPLE_SILICON else GPU}
        if wanted & {SAM, GPU}:
            kept -= {SAM, GPU}
            if not self.has(SAM):
                raise UserError(NO_SAM)
        return [name for name in MODULES if name in {BASE, *wanted, *kept}]
