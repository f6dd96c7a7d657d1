"""Where the engine is, and whether it is ready."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication

from ...errors import UserError
from . import settings
from .bootstrap.folder import EngineFolder
from .bootstrap.locks import GPU, SAM, Lock
from .bootstrap.platforms import this_platform


def home() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath(), "terrakrig")


def engine() -> EngineFolder:
    return EngineFolder(home())


def unfinished_folder() -> Path:
    return home() / "unfinished"


def chosen_python() -> Path | None:
    """The interpreter that the user named instead of the plugin's own."""
    named = settings.text(settings.PYTHON)
    return Path(named).expanduser() if named else None


def own_python() -> Path:
    return engine().python


def has_segment_anything() -> bool:
    """A Python that the user named is trusted to have it."""
    return chosen_python() is not None or bool({SAM, GPU} & set(engine().held()))


def is_ready() -> bool:
    """Whether there is nothing to install. The engine may still fail to start."""
    try:
        return chosen_python() is not None or engine().is_current(Lock(this_platform()))
    except UserError:  # the set-up will say that this system has no lock
        return False
