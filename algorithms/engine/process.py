"""A child process that is kept clear of QGIS's libraries and stops when the user cancels."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404: the engine is a child process by design
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, TypeVar
from urllib.parse import quote

from qgis.core import QgsProcessingFeedback, QgsSettings

from ...errors import UserError
from . import settings

Item = TypeVar("Item")
POLL_SECONDS = 0.1
# They would point the engine at QGIS's own Python packages, PROJ database or GDAL drivers.
QGIS_PATHS = (
    *("PYTHONHOME", "PYTHONPATH", "PYTHONSTARTUP", "PYTHONEXECUTABLE", "__PYVENV_LAUNCHER__"),
    *("PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH", "GDAL_PYTHON_DRIVER_PATH"),
    *("GEOTIFF_CSV", "HDF5_PLUGIN_PATH", "MPLBACKEND", "MATPLOTLIBDATA"),
    # And these would send pip's work somewhere else than the engine.
    *("PIP_USER", "PIP_TARGET", "PIP_PREFIX"),
)
# The C library of Linux then keeps freed arrays for the next task. Getting them anew from the
# system takes a quarter of a downscaling's time.
KEEP_MEMORY = {
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TOP_PAD_": str(64 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}


def stop_if_cancelled(feedback: QgsProcessingFeedback) -> None:
    if feedback.isCanceled():
        raise UserError("Cancelled. No output was written or changed.")


def watched(items: Iterable[Item], feedback: QgsProcessingFeedback) -> Iterator[Item]:
    """The items, until the user cancels."""
    for count, item in enumerate(items):
        if not count % 50:
            stop_if_cancelled(feedback)
        yield item


def clean_environment() -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name not in QGIS_PATHS}
    environment = {**KEEP_MEMORY, **environment, "PYTHONUTF8": "1"}
    threads = settings.most_threads()
    environment[settings.THREADS] = str(threads or "")
    if threads:
        environment["OMP_NUM_THREADS"] = str(threads)  # for scikit-learn and torch
    if (proxy := _qgis_proxy()) and "HTTPS_PROXY" not in map(str.upper, environment):
        environment["HTTPS_PROXY"] = proxy
    return environment


def _qgis_proxy() -> str:
    stored = QgsSettings()
    host, port, user, password, kind = (
        str(stored.value(f"proxy/proxy{name}") or "")
        for name in ("Host", "Port", "User", "Password", "Type")
    )
    if not (stored.value("proxy/proxyEnabled", False, type=bool) and host and "Http" in kind):
        return ""
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    return f"http://{login}{host}:{port or 80}"


class Child:
    """`complaints` keeps the last lines of its standard error."""

    def __init__(self, command: Sequence[str | Path]) -> None:
        try:
            self._process = subprocess.Popen(  # nosec B603: a list of arguments, and no shell
                [str(word) for word in command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=clean_environment(),
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                start_new_session=os.name != "nt",
            )
        except OSError as error:
            raise UserError(
                f"The Python '{command[0]}' cannot be started ({error.strerror}). Correct or clear "
                "TERRAKRIG_PYTHON and the Terrakrig setting under Processing options, or run "
                "'Set up the engine' (terrakrig:setupengine)."
            ) from error
        self.complaints: deque[str] = deque(maxlen=30)
        self._lines: queue.Queue[str] = queue.Queue()
        pipes = (
            (self._process.stdout, self._lines.put),
            (self._process.stderr, self.complaints.append),
        )
        self._readers = [threading.Thread(target=_pump, args=pipe, daemon=True) for pipe in pipes]
        for reader in self._readers:
            reader.start()

    def tell(self, line: str) -> None:
        """A child that has died is noticed by `lines`, not here."""
        if self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.write(line.encode() + b"\n")
                self._process.stdin.flush()

    def lines(self, feedback: QgsProcessingFeedback) -> Iterator[str]:
        """Its standard output, until it ends."""
        while any(reader.is_alive() for reader in self._readers) or not self._lines.empty():
            stop_if_cancelled(feedback)
            with suppress(queue.Empty):
                yield self._lines.get(timeout=POLL_SECONDS)

    def wait(self) -> int:
        return self._process.wait()

    def stop(self) -> None:
        """Kill it and its own children, if they still run."""
        if self._process.poll() is None:
            if hasattr(os, "killpg"):
                with suppress(OSError):
                    os.killpg(self._process.pid, signal.SIGKILL)
            self._process.kill()
        if self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.close()
        self._process.wait()


def _pump(pipe: IO[bytes], take: Callable[[str], None]) -> None:
    with pipe:
        for line in pipe:
            take(line.decode(errors="replace").rstrip())
