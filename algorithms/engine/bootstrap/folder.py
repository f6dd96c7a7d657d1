"""The engine on disk: its Python, and the receipt that says what it holds."""

from __future__ import annotations

import json
import os
import sys
from contextlib import suppress
from pathlib import Path

from ....system.windows import IS_WINDOWS
from .locks import GPU, SAM, Lock

FORMAT, VERSION = "terrakrig-engine", 2


class EngineFolder:
    """`home` is the plugin's folder in the user's profile."""

    def __init__(self, home: Path) -> None:
        self.home, self.path = home, home / "engine"
        self.receipt = self.path / "installed.json"  # it exists only while the engine is whole
        self.fault = self.path / "fault.txt"  # what a job found, and the set-up's check may miss
        self.former = home / "engine-old"  # an engine that waits while its successor is built
        self.downloads = home / "downloads"
        self.compiled = home / "compiled"
        self._last_receipt = home / "engine-held.json"  # during a change, so that extras survive it

    @property
    def is_virtual(self) -> bool:
        """Whether it is a virtual environment of another Python, as opposed to having its own."""
        return (self.path / "pyvenv.cfg").exists()

    @property
    def python(self) -> Path:
        if IS_WINDOWS:
            return self.path / ("Scripts/python.exe" if self.is_virtual else "python.exe")
        return self.path / "bin" / "python"

    @property
    def was_asked_for(self) -> bool:
        return any(path.exists() for path in (self.path, self.former, self._last_receipt))

    def installed(self) -> dict[str, str]:
        """The digest of the lock that each set was installed from. Empty unless it is whole."""
        return _read(self.receipt)

    def held(self) -> list[str]:
        """The sets that it has, or had before a change that was interrupted."""
        return list(self.installed() or _read(self._last_receipt))

    def is_current(self, lock: Lock) -> bool:
        sets = self.installed()
        return bool(sets) and all(digest == lock.digest(name) for name, digest in sets.items())

    def lost_python(self) -> Path | None:
        """The Python that it needs, if that is gone. An upgrade of QGIS or the system does that."""
        with suppress(OSError):
            for line in (self.path / "pyvenv.cfg").read_text("utf-8", "replace").splitlines():
                key, _, value = (part.strip() for part in line.partition("="))
                if key == "home" and not Path(value).exists():
                    return Path(value)
        return None if self.python.exists() else Path(os.path.realpath(self.python))

    def remember_sets(self) -> None:
        if sets := self.installed():
            _write(self._last_receipt, sets)

    def mark_unfinished(self) -> None:
        self.remember_sets()
        self.receipt.unlink(missing_ok=True)

    def mark_whole(self, sets: dict[str, str]) -> None:
        _write(self.receipt, sets)
        self._last_receipt.unlink(missing_ok=True)


def _read(receipt: Path) -> dict[str, str]:
    try:
        content = dict(json.loads(receipt.read_bytes()))
        if content.get("format") == FORMAT:
            return dict(content["sets"])
    except (OSError, ValueError, TypeError, KeyError):
        return {}
    # Version 1 is the sets alone, with digests that match no lock. Its `sam` was pip's usual
    # torch, which on Linux is the build for graphics cards.
    is_cuda = sys.platform == "linux"
    return {GPU if name == SAM and is_cuda else name: digest for name, digest in content.items()}


def _write(receipt: Path, sets: dict[str, str]) -> None:
    part = receipt.with_suffix(".part")
    part.write_text(json.dumps({"format": FORMAT, "version": VERSION, "sets": sets}), "utf-8")
    os.replace(part, receipt)
