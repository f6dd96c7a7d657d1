"""What runs on a Dask worker. The scheduler sees only bytes, so it needs no Terrakrig."""

from __future__ import annotations

import os
import pickle  # nosec B403: Dask itself runs whatever its clients send
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import UserError
from .compilation import use_cache
from .fingerprint import code_digest

LIBRARIES = ("numpy", "scipy", "numba", "pyproj", "rasterio", "dask", "distributed", "cloudpickle")
_opening = threading.Lock()


@cache
def identity() -> str:
    """All that must be the same on both sides. Every release keeps this function, by this name."""
    python, numpy = "{}.{}".format(*sys.version_info), version("numpy").partition(".")[0]
    return f"Terrakrig {__version__} (build {code_digest()}) on Python {python} and NumPy {numpy}"


def libraries() -> dict[str, str]:
    """The versions of those that compute inside a task."""
    found = {}
    for name in LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


class Parcel:
    """A task function with all that it refers to, which each worker unpacks once."""

    def __init__(self, sender: str, packed: bytes) -> None:
        self._sender, self._packed = sender, packed
        self._function: Callable[[Any], Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._sender, self._packed)

    def run(self, task: bytes) -> bytes:
        with _opening:
            self._function = self._function or self._unpacked()
        result = self._function(pickle.loads(task))  # nosec B301: see the import
        return pickle.dumps(result, protocol=5)

    def _unpacked(self) -> Callable[[Any], Any]:
        if self._sender != identity():  # it joined after the job had checked the workers
            raise UserError(mismatch("A worker that has just joined", identity(), self._sender))
        if "NUMBA_CACHE_DIR" not in os.environ and "numba" not in sys.modules:
            use_cache(Path.home() / ".cache" / "terrakrig-worker")
        function = pickle.loads(self._packed)  # nosec B301: see the import
        from threadpoolctl import threadpool_limits

        threadpool_limits(limits=1)  # now that the function's libraries are loaded
        return function


def mismatch(worker: str, theirs: str, ours: str) -> str:
    return (
        f"{worker} has {theirs}, but this computer has {ours}. Install the same version on every "
        "worker, and restart them."
    )
