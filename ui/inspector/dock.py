"""The inspector's dock and its map tool. Files are read by a background task."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from qgis.core import QgsApplication, QgsMapLayer, QgsPointXY, QgsProject, QgsRasterLayer, QgsTask
from qgis.gui import QgsDockWidget, QgsMapToolEmitPoint, QgsVertexMarker
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import (
    QLabel,
    QScrollArea,
    QSlider,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from ..bands import band_times, open_raster, show_band, shown_band
from ..origin import file_of, origin_of
from ..translation import tr
from .chart import Chart
from .findings import Finding
from .questions import Question, is_ours, question

TITLE = tr("Terrakrig inspector")
INVITATION = tr("Click on a layer that Terrakrig made.")


class _Reading(QgsTask):
    def __init__(self, ask: Question, dock: Inspector) -> None:
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        super().__init__(TITLE, flags | getattr(QgsTask.Flag, "Hidden", flags))
        self._ask, self._dock, self._finding = ask, dock, Finding(tr("Cancelled."))

    def run(self) -> bool:
        try:
            self._finding = self._ask(self._go_on)
        except InterruptedError:
            pass
        except (OSError, RuntimeError) as error:
            self._finding = Finding(tr("The layer's file cannot be read ({}).").format(error))
        return True

    def finished(self, succeeded: bool) -> None:
        if not sip.isdeleted(self._dock) and self._dock.reading is self:
            self._dock.show_finding(self._finding)

    def _go_on(self, share: float) -> bool:
        self.setProgress(round(100 * share))
        return not self.isCanceled()


class Inspector(QgsDockWidget):
    def __init__(self, iface: Any) -> None:
        super().__init__(TITLE, iface.mainWindow())
        self.setObjectName("TerrakrigInspector")
        self._iface, self._canvas = iface, iface.mapCanvas()
        self.reading: _Reading | None = None
        self._cube, self._marker = "", QgsVertexMarker(self._canvas)
        self._times: list[datetime] = []
        self._marker.setIconType(QgsVertexMarker.IconType.ICON_CROSS)
        self._marker.setPenWidth(3)
        self._marker.setIconSize(16)
        self._marker.setColor(QColor("#ff2fd0"))  # which none of the ramps has
        self._marker.hide()
        self.tool = QgsMapToolEmitPoint(self._canvas)
        self.tool.canvasClicked.connect(self.inspect)
        self.title, self.note, self.time = (_label() for _ in range(3))
        self.title.setStyleSheet("font-weight: bold")
        self.chart, self.table, self.slider = (
            Chart(),
            QTreeWidget(),
            QSlider(Qt.Orientation.Horizontal),
        )
        self.table.setColumnCount(2)
        self.table.setHeaderHidden(True)
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        self.slider.setPageStep(1)
        self.slider.valueChanged.connect(self._step)
        self.setWidget(frame := QScrollArea())  # so that a short dock never enlarges the window
        frame.setWidgetResizable(True)
        frame.setMinimumWidth(21 * self.fontMetrics().height())
        frame.setWidget(body := QWidget())
        layout = QVBoxLayout(body)
        for widget in (self.title, self.note, self.chart, self.time, self.slider):
            layout.addWidget(widget)
        layout.addWidget(self.table, 1)
        iface.currentLayerChanged.connect(self._follow)
        self.closed.connect(self._let_go)
        self._follow(iface.activeLayer())

    def inspect(self, point: QgsPointXY, *button: Any) -> None:
        """The current layer if it is one of ours, or else the topmost such layer at that place."""
        self._cancel()
        self._marker.setCenter(point)
        self._marker.show()
        view, current = self._canvas.mapSettings(), self._iface.activeLayer()
        for layer in filter(is_ours, [current, *self._canvas.layers()]):
            if ask := question(layer, point, view):
                self._take(layer)
                self.note.setText(tr("Reading…"))
                self.reading = _Reading(ask, self)
                QgsApplication.taskManager().addTask(self.reading)
                return
        self.show_finding(
            Finding(tr("There is nothing of Terrakrig's at that place. ") + INVITATION)
        )

    def show_finding(self, finding: Finding) -> None:
        self.reading = None
        self.note.setText(finding.note)
        self.chart.show_data(finding.chart)
        self.table.clear()
        self.table.addTopLevelItems([QTreeWidgetItem(list(row)) for row in finding.rows])
        self.table.resizeColumnToContents(0)

    def withdraw(self) -> None:
        self._iface.currentLayerChanged.disconnect(self._follow)
        self._let_go()
        self._canvas.scene().removeItem(self._marker)
        self._iface.removeDockWidget(self)
        self.tool.deleteLater()
        self.deleteLater()

    def _follow(self, layer: QgsMapLayer | None) -> None:
        self._cancel()
        self._take(layer if self.isVisible() and is_ours(layer) else None)
        self.show_finding(Finding(INVITATION))

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not self.title.text():
            self._follow(self._iface.activeLayer())

    def _take(self, layer: QgsMapLayer | None) -> None:
        """Name the layer, and if it is a cube, let the slider step through it."""
        self.title.setText(layer.name() if layer else "")
        cube = layer if isinstance(layer, QgsRasterLayer) else None
        if not cube or cube.id() != self._cube:
            self._cube, self._times = "", band_times(open_raster(cube.source())) if cube else []
        for widget in (self.slider, self.time):
            widget.setVisible(len(self._times) > 1)
        if cube and len(self._times) > 1:
            self._cube = ""  # so that placing the slider moves no layer
            self.slider.setRange(1, len(self._times))
            self.slider.setValue(shown_band(cube))
            self._cube = cube.id()
            self._say_time()

    def _step(self, band: int) -> None:
        """The other cubes of the same run, such as the standard deviation, keep in step."""
        project = QgsProject.instance()
        if not (cube := project.mapLayer(self._cube)):
            return
        if not show_band(cube, band):
            self.time.setText(tr("To step through it, give the layer a style with a single band."))
            return
        files = set(origin_of(cube).files.values())
        for other in project.mapLayers().values():
            is_kin = isinstance(other, QgsRasterLayer) and file_of(other) in files
            if is_kin and other is not cube and other.bandCount() == cube.bandCount():
                show_band(other, band)
        self._say_time()

    def _say_time(self) -> None:
        band = self.slider.value()
        self.time.setText(tr("On the map: {:%Y-%m-%d %H:%M} UTC").format(self._times[band - 1]))
        self.chart.mark(band)

    def _cancel(self) -> None:
        reading, self.reading = self.reading, None
        if reading and not sip.isdeleted(reading):
            reading.cancel()

    def _let_go(self) -> None:
        self._cancel()
        self._marker.hide()
        self._canvas.unsetMapTool(self.tool)


def _label() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)  # a layer's name is no markup
    label.setWordWrap(True)
    return label
