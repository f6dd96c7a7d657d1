"""Finds a Python from which the engine's environment can be made."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from qgis.core import QgsProcessingFeedback

from ...errors import UserError
from .process import Child, stop_if_cancelled

PROBE = (
    "import sys, ensurepip, ssl, venv; "
    "print('fit' if sys.version_info >= (3, 9) and sys.maxsize > 2**32 else 'unfit')"
)


def find_base_python(feedback: QgsProcessingFeedback) -> Path:
    """QGIS's own if it can make an environment, and otherwise another on the machine."""
    for candidate in dict.fromkeys(_candidates()):
        stop_if_cancelled(feedback)
        if candidate.is_file() and answers([candidate, "-c", PROBE], "fit", feedback):
            return candidate
    raise UserError(
        "No Python was found that can make the engine: it must be 64-bit, version 3.9 or later, "
        "with venv and pip. On Debian or Ubuntu install the package python3-venv; elsewhere "
        "install Python from python.org. Then run 'Set up the engine' again."
    )


def answers(command: list[str | Path], word: str, feedback: QgsProcessingFeedback) -> bool:
    """Whether the command can be run, and prints the word."""
    try:
        child = Child(command)
    except UserError:
        return False
    try:
        return word in child.lines(feedback)
    finally:
        child.stop()


def _candidates() -> Iterator[Path]:
    # sys.executable is no guide: it is QGIS itself on Windows and macOS.
    versioned = "python{}.{}".format(*sys.version_info)
    beside_qgis = Path(sys.executable or ".").parent
    for prefix in map(Path, (sys.base_prefix, sys.prefix)):
        yield from (prefix / "bin" / versioned, prefix / "bin" / "python3", prefix / "python.exe")
    yield from (beside_qgis / "bin" / "python3", beside_qgis / versioned)
    for name in ("python3", "python", "py", "/opt/homebrew/bin/python3", "/usr/local/bin/python3"):
        if found := shutil.which(name):
            yield Path(found)
