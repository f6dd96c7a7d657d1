"""What QGIS loads: the provider, and in the desktop the offer to set up the engine."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication

from .algorithms.engine import location
from .algorithms.provider import TerrakrigProvider


class TerrakrigPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface  # None outside the desktop
        self._provider: TerrakrigProvider | None = None
        self._offer: Any = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = TerrakrigProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        if self._iface is not None and not location.is_ready():
            from .ui.offer import SetupOffer

            self._offer = SetupOffer(self._iface.messageBar())

    def unload(self) -> None:
        if self._offer is not None:
            self._offer.withdraw()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider.id())
        self._provider = self._offer = None
