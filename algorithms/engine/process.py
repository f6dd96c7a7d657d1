"""A child process that is kept clear of QGIS's libraries and stops when the user cancels."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404: the engine is a child process by design
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, NamedTuple, Protocol, TypeVar

from ...errors import UserError
from ...system.windows import CREATE_NO_WINDOW, CREATE_SUSPENDED, IS_WINDOWS, ProcessTree

Item = TypeVar("Item")
POLL_SECONDS = 0.1
# They would point the engine at QGIS's own Python packages, PROJ database or GDAL drivers.
QGIS_PATHS = (
    *("PYTHONHOME", "PYTHONPATH", "PYTHONSTARTUP", "PYTHONEXECUTABLE", "__PYVENV_LAUNCHER__"),
    *("PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH", "GDAL_PYTHON_DRIVER_PATH"),
    *("GEOTIFF_CSV", "HDF5_PLUGIN_PATH", "MPLBACKEND", "MATPLOTLIBDATA", "PYTHONPLATLIBDIR"),
    *("DYLD_LIBRARY_PATH", "DYLD_FRAMEWORK_PATH"),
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


class Feedback(Protocol):
    """The part of `QgsProcessingFeedback` that is used here."""

    def isCanceled(self) -> bool: ...
    def pushInfo(self, text: str, /) -> None: ...
    def pushWarning(self, text: str, /) -> None: ...
    def pushConsoleInfo(self, text: str, /) -> None: ...
    def setProgress(self, percent: float, /) -> None: ...


def stop_if_cancelled(feedback: Feedback) -> None:
    if feedback.isCanceled():
        raise UserError("Cancelled. No output was written or changed.")


def watched(items: Iterable[Item], feedback: Feedback) -> Iterator[Item]:
    """The items, until the user cancels."""
    for count, item in enumerate(items):
        if not count % 50:
            stop_if_cancelled(feedback)
        yield item


def clean_environment(program: str | Path) -> dict[str, str]:
    """This process's variables, as they suit that Python."""
    environment = {name: value for name, value in os.environ.items() if name not in QGIS_PATHS}
    environment = {**({} if IS_WINDOWS else KEEP_MEMORY), **environment, "PYTHONUTF8": "1"}
    # A Python from conda-forge has DLLs here, and QGIS's PATH leads to others of the same names.
    if IS_WINDOWS and (libraries := Path(program).parent / "Library" / "bin").is_dir():
        folders = (libraries.parents[1], libraries, environment.get("PATH", ""))
        environment["PATH"] = os.pathsep.join(map(str, folders))
    return environment


class Child:
    """It has no console window. `complaints` keeps the last lines of its standard error.

    Raises OSError if the program cannot be started. `holding` are open files that the child keeps
    open too, except on Windows, where it cannot outlive this process.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        environment: Mapping[str, str],
        holding: Sequence[int] = (),
    ) -> None:
        self._process = subprocess.Popen(  # nosec B603: a list of arguments, and no shell
            [str(word) for word in command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            creationflags=CREATE_NO_WINDOW | CREATE_SUSPENDED if IS_WINDOWS else 0,
            start_new_session=not IS_WINDOWS,
            pass_fds=() if IS_WINDOWS else holding,
        )
        try:
            self._tree = ProcessTree(self._process.pid) if IS_WINDOWS else None
        except OSError:
            self._process.kill()  # or it would stay suspended for ever
            raise
        self.complaints: deque[str] = deque(maxlen=30)
        self._lines: queue.Queue[str | None] = queue.Queue()  # None for the end of a pipe
        self._open_pipes = 2
        for pipe in (
            (self._process.stdout, self._lines.put),
            (self._process.stderr, self.complaints.append),
        ):
            threading.Thread(target=self._pump, args=pipe, daemon=True).start()

    def tell(self, line: str) -> None:
        """A child that has died is noticed by `lines`, not here."""
        if self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.write(line.encode() + b"\n")
                self._process.stdin.flush()

    def lines(self, feedback: Feedback) -> Iterator[str]:
        """Its standard output, until it ends."""
        while self._open_pipes:
            stop_if_cancelled(feedback)
            with suppress(queue.Empty):
                if (line := self._lines.get(timeout=POLL_SECONDS)) is None:
                    self._open_pipes -= 1
                else:
                    yield line

    def wait(self) -> int:
        return self._process.wait()

    def stop(self) -> None:
        """Kill it and all that it has started, if they still run."""
        if self._tree is not None:
            self._tree.kill()
        elif self._process.returncode is None:  # until it is waited for, its id is not reused
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        with suppress(OSError):
            self._process.kill()
        if self._process.stdin is not None:
            with suppress(OSError):
                self._process.stdin.close()
        self._process.wait()

    def _pump(self, pipe: IO[bytes], take: Callable[[str], None]) -> None:
        try:
            with pipe:
                for line in pipe:
                    take(line.decode(errors="replace").rstrip())
        finally:
            self._lines.put(None)


class Outcome(NamedTuple):
    code: int | None  # None if it could not be started
    output: list[str]
    complaints: list[str]

    @property
    def last_words(self) -> str:
        lines = [line[:300] for line in self.complaints or self.output if line.strip()]
        return "\n".join(lines[-6:])


def run(
    command: Sequence[str | Path],
    feedback: Feedback,
    environment: Mapping[str, str] | None = None,
    holding: Sequence[int] = (),
) -> Outcome:
    """Run a program to its end, or until the user cancels."""
    try:
        child = Child(command, environment or clean_environment(command[0]), holding)
    except OSError as error:
        return Outcome(None, [], [str(error.strerror or error)])
    try:
        output = list(child.lines(feedback))
        return Outcome(child.wait(), output, list(child.complaints))
    finally:
        child.stop()
