"""What QGIS loads: the provider, and in the desktop the menu."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsApplication, QgsProject

from .algorithms.engine import location
from .algorithms.engine.diagnosis import lost_python
from .algorithms.models import ShippedModel
from .algorithms.provider import TerrakrigProvider
from .ui.bands import resume_playing
from .ui.translation import install_translation, tr


class TerrakrigPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface  # None outside the desktop
        self._provider: TerrakrigProvider | None = None
        self._menu: Any = None
        self._translator = install_translation()

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = TerrakrigProvider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()
        QgsProject.instance().layersAdded.connect(resume_playing)
        if self._iface is None or self._provider is None:
            return
        from .ui.menu import Menu

        models = (own for own in self._provider.algorithms() if isinstance(own, ShippedModel))
        files = sorted((model.displayName(), model.path) for model in models)
        self._menu = Menu(self._iface, location.home(), files)
        engine, first_run = location.engine(), self._menu.first_run
        if location.chosen_python():
            return
        if not engine.installed():
            first_run.offer(tr("The engine is not set up yet. That downloads about 240 MB, once."))
        elif lost := engine.lost_python():
            first_run.offer_repair(lost_python(lost).cause)
        elif not location.is_ready():
            first_run.offer_update()

    def unload(self) -> None:
        with suppress(TypeError):  # without a desktop it was never connected
            QgsProject.instance().layersAdded.disconnect(resume_playing)
        if self._menu is not None:
            self._menu.withdraw()
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(self._provider.id())
        self._provider = self._menu = None
