"""Opens a raster for reading, wherever it lies."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ..system.paths import ascii_name, reachable
from ..system.windows import IS_WINDOWS

NETCDF_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
VARIABLE = re.compile(r'NETCDF:(?:"(.+)"|(.+?))(?::([^:"]+))?', re.I)


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in NETCDF_SIGNATURES


def file_and_variable(source: str) -> tuple[str, str]:
    """The two parts of NETCDF:"file":variable. Any other name is a file, with an empty variable."""
    parts = VARIABLE.fullmatch(source)
    return (parts[1] or parts[2], parts[3] or "") if parts else (source, "")


@contextmanager
def open_dataset(source: str | Path) -> Iterator[Any]:
    """Open a path, or any other name that GDAL knows, such as NETCDF:"file":variable.

    On Windows, GDAL cannot open a NetCDF-4 file whose path has letters beyond ASCII. It then falls
    back on plain HDF5, which gives the numbers without their place and their times.
    """
    import rasterio  # which a job without rasters never loads

    with ExitStack() as stack:
        if IS_WINDOWS and not str(source).isascii():
            file, variable = file_and_variable(str(source))
            with suppress(OSError):  # it is no file, or GDAL will say what is wrong with it
                if is_netcdf(reachable(file)):
                    name = stack.enter_context(ascii_name(file))
                    source = f'NETCDF:"{name}":{variable}' if variable else name
        yield stack.enter_context(rasterio.open(source))
