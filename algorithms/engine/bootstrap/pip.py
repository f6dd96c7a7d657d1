"""Has pip download and install locked wheels."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path
from zipfile import ZipFile

from ....system.paths import EXTENDED, MAX_PATH, extended
from ....system.windows import IS_WINDOWS
from ..process import Outcome
from .locks import Locked
from .remedies import require_success
from .workshop import Workshop

EXACTLY = ("--no-deps", "--require-hashes", "--only-binary=:all:")
QUIETLY = ("--no-input", "--disable-pip-version-check", "--progress-bar=off")
COMPILED = len("__pycache__\\.cpython-312.pyc.0123456789abcdef")  # what that adds to a path


class Pip:
    def __init__(self, python: Path, shop: Workshop) -> None:
        self._python, self._shop = python, shop

    def index(self) -> str:
        """The address of its index, as the user's settings have it. Empty if it does not say."""
        usage = self._run(["download", "--help"], {**self._settings(), "COLUMNS": "10000"}).output
        found = re.search(r"--index-url <url>.*?\(default (\S+?)\)", " ".join(usage))
        return found[1].rstrip("/") if found else ""

    def download(self, wheels: Sequence[Locked], python: str, folder: Path, index: str) -> Outcome:
        """They may be for another platform and another version of Python."""
        systems = {tag for row in wheels for tag in row.wheel_systems}
        line = ["download", *EXACTLY, *QUIETLY, "--retries=2", f"--dest={folder}"]
        line += [f"--python-version={python}", *(f"--platform={tag}" for tag in sorted(systems))]
        settings = self._settings()
        if not any(name.upper() in ("HTTPS_PROXY", "ALL_PROXY", "PIP_PROXY") for name in settings):
            settings.update(self._shop.connection.proxy_variables(index))
        return self._run([*line, self._requirements(wheels)], settings)

    def install(self, wheels: Sequence[Locked], folder: Path, engine: Path, over: bool) -> None:
        """From the folder alone. `over` writes over whatever an interrupted attempt has left."""
        if str(folder).startswith(EXTENDED):  # which pip cannot turn into an address
            for row in wheels:
                shutil.copyfile(folder / row.file, self._shop.scratch / row.file)
            folder = self._shop.scratch
        line = ["install", *EXACTLY, *QUIETLY, "--no-index", f"--find-links={folder}"]
        line += ["--no-warn-script-location", *["--ignore-installed"] * over]
        # The user's settings are for downloading. Here they could only lead away from the lock.
        usual = self._shop.environment(self._python).items()
        settings = {k: v for k, v in usual if not k.startswith("PIP_") or k == "PIP_COMPILE"}
        settings["PIP_CONFIG_FILE"] = os.devnull
        python = self._python
        if IS_WINDOWS and _longest_path(wheels, folder, engine) > MAX_PATH:
            python = Path(extended(str(python)))  # pip takes its target from the Python's path
        line = ["-m", "pip", *line, self._requirements(wheels)]
        outcome = self._shop.python(python, *line, environment=settings)
        require_success(outcome, "Installing the libraries", engine)

    def _settings(self) -> dict[str, str]:
        return {**self._shop.environment(self._python), "PIP_REQUIRE_VIRTUALENV": "false"}

    def _requirements(self, wheels: Sequence[Locked]) -> str:
        path = self._shop.scratch / "requirements.txt"
        path.write_text("\n".join(row.requirement for row in wheels), "ascii")
        return f"--requirement={path}"

    def _run(self, arguments: Sequence[str], settings: dict[str, str]) -> Outcome:
        return self._shop.python(self._python, "-m", "pip", *arguments, environment=settings)


def _longest_path(wheels: Sequence[Locked], folder: Path, engine: Path) -> int:
    longest = 0
    for row in wheels:
        with ZipFile(folder / row.file) as wheel:
            longest = max(
                longest, *(len(n) + COMPILED * n.endswith(".py") for n in wheel.namelist())
            )
    return len(str(engine / "Lib" / "site-packages")) + 1 + longest
