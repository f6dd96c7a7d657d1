"""Draws a time series, a histogram, or a pair of covariance surfaces."""

from __future__ import annotations

import math
from collections import Counter
from itertools import groupby
from typing import Any

from qgis.core import QgsGradientColorRamp
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ..styles import BLUE_RED, colour_ramp
from ..translation import tr
from .axes import Axes, span_of
from .findings import Members, Series, Surfaces

BLUE, PALE, ORANGE, GREY = (
    QColor("#0072b2"),
    QColor(0, 114, 178, 70),
    QColor("#d55e00"),
    QColor("#aaa"),
)
MOST_DOTS = 200


class Chart(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.data: Series | Members | Surfaces | None = None
        self._band = 0
        self.setVisible(False)

    def show_data(self, data: Series | Members | Surfaces | None) -> None:
        self.data = data
        lines = 24 if isinstance(data, Surfaces) else 14
        self.setMinimumHeight(lines * self.fontMetrics().height())
        self.setVisible(data is not None)
        self.update()

    def mark(self, band: int) -> None:
        """The time of a series that is on the map, from 1."""
        self._band = band
        self.update()

    def paintEvent(self, event: Any) -> None:
        painter, area = QPainter(self), QRectF(self.rect()).adjusted(2, 2, -2, -2)
        try:
            painter.fillRect(self.rect(), self.palette().base())
            painter.setPen(self.palette().text().color())
            if isinstance(self.data, Series):
                _series(painter, area, self.data, self._band)
            elif isinstance(self.data, Members):
                _histogram(painter, area, self.data)
            elif self.data:
                _surfaces(painter, area, self.data)
        finally:
            painter.end()


def _series(painter: QPainter, area: QRectF, data: Series, band: int) -> None:
    x, reaches = [time.timestamp() for time in data.times], data.reaches or [0.0] * len(data.times)
    points = sorted(zip(x, data.values, (reach if reach == reach else 0 for reach in reaches)))
    axes = Axes(
        painter, area, span_of(x), span_of(y + s * r for _, y, r in points for s in (-1, 1))
    )
    usual = sorted(later[0] - earlier[0] for earlier, later in zip(points, points[1:]))[
        len(x) // 2 - 1
    ]
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    if 0 < band <= len(x):
        painter.setPen(QPen(ORANGE, 1, Qt.PenStyle.DashLine))
        painter.drawLine(*(axes.point(x[band - 1], y) for y in axes.y))
    # A line stops at a gap, and where the cube skips a long time.
    breaks, pieces = 0, []
    for before, point in zip(points[:1] + points, points):
        breaks += math.isnan(before[1]) or point[0] - before[0] > 3 * usual
        pieces += [] if math.isnan(point[1]) else [(breaks, point)]
    for _, members in groupby(pieces, lambda entry: entry[0]):
        piece = [point for _, point in members]
        rim = [axes.point(t, y + s * r) for s in (1, -1) for t, y, r in piece[::s]]
        painter.setPen(QPen(PALE, 3) if len(piece) == 1 else QPen(Qt.PenStyle.NoPen))
        painter.setBrush(PALE)
        painter.drawPolygon(QPolygonF(rim))
        painter.setPen(QPen(BLUE, 1))
        painter.setBrush(BLUE)
        painter.drawPolyline(QPolygonF([axes.point(t, y) for t, y, _ in piece]))
        for t, y, _ in piece if len(x) <= MOST_DOTS or len(piece) == 1 else ():
            painter.drawEllipse(axes.point(t, y), 1.6, 1.6)
    painter.restore()
    days = (max(x) - min(x)) / 86_400
    form = "%Y-%m" if days > 700 else "%m-%d" if days > 3 else "%d %H:%M"
    ticks = {t: f"{time:{form}}" for t, time in sorted(zip(x, data.times))}
    axes.label(data.unit, tr("UTC, from {:%Y-%m-%d}").format(min(data.times)), ticks)


def _histogram(painter: QPainter, area: QRectF, data: Members) -> None:
    low, high = span_of(data.values, 0.001)
    bins = max(5, min(30, round(1.5 * math.sqrt(len(data.values)))))
    width = (high - low) / bins
    counts = Counter(int((value - low) / width) for value in data.values)
    axes = Axes(painter, area, span_of((low, high)), (0, 1.1 * max(counts.values())))
    for k, count in counts.items():
        bar = QRectF(axes.point(low + k * width, count), axes.point(low + (k + 1) * width, 0))
        painter.fillRect(bar.adjusted(0, 0, -1, 0), BLUE)
    painter.save()
    for percent, value in data.quantiles.items():
        painter.setPen(QPen(ORANGE, 2) if percent == 50 else QPen(ORANGE, 1, Qt.PenStyle.DashLine))
        painter.drawLine(*(axes.point(value, y) for y in axes.y))
    painter.restore()
    axes.label(tr("Members, and their quantiles"), data.unit)


def _surfaces(painter: QPainter, area: QRectF, data: Surfaces) -> None:
    ramp: QgsGradientColorRamp = colour_ramp(BLUE_RED)
    xs, ys, variance = _edges(data.distances), _edges(data.hours), data.empirical[0][0]
    area.setHeight(area.height() / 2)
    for title, surface in ((tr("Empirical"), data.empirical), (tr("Fitted"), data.fitted)):
        axes = Axes(painter, area, (xs[0], xs[-1]), (ys[0], ys[-1]))
        for i, row in enumerate(surface):
            for j, value in enumerate(row):
                cell = QRectF(axes.point(xs[i], ys[j + 1]), axes.point(xs[i + 1], ys[j]))
                share = min(max(0.5 + value / variance / 2, 0), 1)
                painter.fillRect(cell, ramp.color(share) if value == value else GREY)
        axes.label(
            tr("{}, by time lag (hours)").format(title), tr("Distance ({})").format(data.unit)
        )
        area = area.translated(0, area.height())


def _edges(centres: list[float]) -> list[float]:
    middles = [(a + b) / 2 for a, b in zip(centres, centres[1:])] or [centres[0] + 0.5]
    return [2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]]
