"""Lists the algorithms in the toolbox, the modeler and qgis_process."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from ..ui import ICON
from .binpoints import BinPoints
from .blockkriging import BlockKriging
from .crossvalidate import CrossValidate
from .engine import location
from .fillgaps import FillGaps
from .fitvariogram import FitVariogram
from .importsoundings import ImportSoundings
from .krigefeatures import KrigeFeatures
from .sampledata import SampleData
from .setupengine import SetupEngine

ALGORITHMS = (
    SetupEngine,
    SampleData,
    ImportSoundings,
    BlockKriging,
    KrigeFeatures,
    FitVariogram,
    CrossValidate,
    BinPoints,
    FillGaps,
)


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
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())

    def supportsNonFileBasedOutput(self) -> bool:
        return True
