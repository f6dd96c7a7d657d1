"""Lists the algorithms in the toolbox, the modeler and qgis_process."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Iterator
from pathlib import Path

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from ..ui import ICON
from .base import Algorithm
from .engine import location


def algorithm_classes() -> Iterator[type[Algorithm]]:
    """Those that the modules of this package define."""
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        module = importlib.import_module(f"{__package__}.{found.name}")
        for member in vars(module).values():
            is_own = isinstance(member, type) and member.__module__ == module.__name__
            if is_own and Algorithm in member.__mro__[1:]:
                yield member


class TerrakrigProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "terrakrig"

    def name(self) -> str:
        return "Terrakrig"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def load(self) -> bool:
        location.add_setting(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        location.remove_setting()

    def loadAlgorithms(self) -> None:
        for algorithm in algorithm_classes():
            self.addAlgorithm(algorithm())

    def supportsNonFileBasedOutput(self) -> bool:
        return True
