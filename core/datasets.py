"""Opens a raster for reading, wherever it lies."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import rasterio

from ..system.paths import ascii_name, reachable
from ..system.windows import IS_WINDOWS

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
VARIABLE = re.compile(r'NETCDF:(?:"(.+)"|(.+)):([^:"]+)', re.I)


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in NETCDF_SIGNATURES


@contextmanager
def open_dataset(source: str | Path) -> Iterator[Any]:
    """`source` is a path, or any other name that GDAL knows, such as NETCDF:"file":variable.

    On Windows, GDAL cannot open a NetCDF-4 file whose path has letters beyond ASCII. It then falls
    back on plain HDF5, which gives the numbers without their place and their times.
    """
    with ExitStack() as stack:
        if IS_WINDOWS and not str(source).isascii():
            part = VARIABLE.fullmatch(str(source))
            file = reachable(part[1] or part[2] if part else source)
            with suppress(OSError):  # it is no file, or GDAL will say what is wrong with it
                if is_netcdf(file):
                    name = stack.enter_context(ascii_name(file))
                    source = f'NETCDF:"{name}":{part[3]}' if part else name
        yield stack.enter_context(rasterio.open(source))
