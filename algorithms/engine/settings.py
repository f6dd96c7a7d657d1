"""The settings under Processing options. A variable of the same name wins over each."""

from __future__ import annotations

import os

from qgis.core import QgsSettings
from qgis.PyQt.QtGui import QIcon

from ...errors import UserError

PYTHON, THREADS = "TERRAKRIG_PYTHON", "TERRAKRIG_THREADS"
LABELS = {
    PYTHON: "Python for the engine (empty: the plugin's own)",
    THREADS: "Most threads (empty: one for each core)",
}


def text(name: str) -> str:
    value = os.environ.get(name) or QgsSettings().value(f"Processing/Configuration/{name}")
    return str(value or "").strip().strip('"')


def most_threads() -> int | None:
    """None stands for all cores, and so does a setting of 0."""
    given = text(THREADS) or "0"
    if not given.isdecimal():
        raise UserError(
            f"The number of threads is set to '{given}', which is not a count. Correct or clear "
            f"{THREADS} and the Terrakrig setting under Processing options."
        )
    return int(given) or None


def add(group: str, icon: QIcon) -> None:
    try:
        from processing.core.ProcessingConfig import ProcessingConfig, Setting
    except ImportError:  # a script that uses QGIS without its Processing plugin
        return
    ProcessingConfig.settingIcons[group] = icon
    for name, label in LABELS.items():
        kind = Setting.FILE if name == PYTHON else Setting.STRING
        setting = Setting(group, name, label, "", valuetype=kind)
        ProcessingConfig.addSetting(setting)
        setting.read()


def remove() -> None:
    try:
        from processing.core.ProcessingConfig import ProcessingConfig
    except ImportError:
        return
    for name in LABELS.keys() & ProcessingConfig.settings.keys():
        ProcessingConfig.removeSetting(name)
