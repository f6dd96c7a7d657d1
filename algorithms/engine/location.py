"""Where the engine is, and whether it is ready."""

from __future__ import annotations

import hashlib
import json
import os
from pathlib import Path

from qgis.core import QgsApplication

from . import settings

REQUIREMENTS = Path(__file__).with_name("requirements")


def home() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath(), "terrakrig")


def environment_folder() -> Path:
    return home() / "engine"


def unfinished_folder() -> Path:
    return home() / "unfinished"


def receipt() -> Path:
    """It lists the installed sets of requirements, and exists only while they are whole."""
    return environment_folder() / "installed.json"


def chosen_python() -> Path | None:
    """The interpreter that the user named instead of the plugin's own."""
    named = settings.text(settings.PYTHON)
    return Path(named).expanduser() if named else None


def own_python() -> Path:
    return environment_folder() / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def fingerprint(name: str) -> str:
    """Of the set of requirements `base`, `sam` or `cluster`."""
    return hashlib.sha256((REQUIREMENTS / f"{name}.txt").read_bytes()).hexdigest()


def installed() -> dict[str, str]:
    try:
        return dict(json.loads(receipt().read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def is_ready() -> bool:
    return chosen_python() is not None or (
        own_python().exists() and installed().get("base") == fingerprint("base")
    )
