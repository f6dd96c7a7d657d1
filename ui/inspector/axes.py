"""A frame with ticks and labels, drawn by Qt alone: QGIS's Python may have no Matplotlib."""

from __future__ import annotations

import math
from collections.abc import Iterable

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QPainter

Span = tuple[float, float]
CENTRE = Qt.AlignmentFlag.AlignCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def span_of(values: Iterable[float], margin: float = 0.05) -> Span:
    known = [value for value in values if math.isfinite(value)] or [0.0]
    low, high = min(known), max(known)
    room = margin * (high - low) if high > low else abs(low) / 100 or 1.0
    return low - room, high + room


def round_ticks(span: Span, most: float) -> dict[float, str]:
    rough = (span[1] - span[0]) / max(most, 2)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(m * power for m in (1, 2, 5, 10) if m * power >= rough)
    counts = range(math.ceil(span[0] / step), math.floor(span[1] / step) + 1)
    return {k * step: f"{k * step:.7g}" for k in counts}


class Axes:
    def __init__(self, painter: QPainter, area: QRectF, x: Span, y: Span) -> None:
        self._painter, self._area, self.x, self.y = painter, area, x, y
        self._metrics = painter.fontMetrics()
        self._line = line = self._metrics.height()
        self._y_ticks = round_ticks(y, (area.height() - 3 * line) / (1.6 * line))
        left = max(map(self._metrics.horizontalAdvance, self._y_ticks.values()), default=0) + 8
        self.frame = area.adjusted(left, 1.3 * line, -line, -2.3 * line)

    def point(self, x: float, y: float) -> QPointF:
        (left, right), (bottom, top), frame = self.x, self.y, self.frame
        return QPointF(
            frame.left() + frame.width() * (x - left) / (right - left),
            frame.bottom() - frame.height() * (y - bottom) / (top - bottom),
        )

    def label(self, title: str, below: str, x_ticks: dict[float, str] | None = None) -> None:
        """With the painter's pen. The title says what y is."""
        painter, frame, area, line = self._painter, self.frame, self._area, self._line
        painter.drawRect(frame)
        painter.drawText(QRectF(area.left(), area.top(), area.width(), 1.2 * line), CENTRE, title)
        painter.drawText(
            QRectF(frame.left(), area.bottom() - line, frame.width(), line), CENTRE, below
        )
        free = area.left()
        for x, text in (x_ticks or round_ticks(self.x, frame.width() / (3.5 * line))).items():
            at, width = self.point(x, self.y[0]), self._metrics.horizontalAdvance(text) + 6
            if (left := min(max(at.x() - width / 2, area.left()), area.right() - width)) >= free:
                painter.drawLine(at, at + QPointF(0, 3))
                painter.drawText(QRectF(left, at.y() + 3, width, line), CENTRE, text)
                free = left + width
        for y, text in self._y_ticks.items():
            at = self.point(self.x[0], y)
            painter.drawLine(at, at - QPointF(3, 0))
            box = QRectF(area.left(), at.y() - line / 2, frame.left() - area.left() - 5, line)
            painter.drawText(box, RIGHT, text)
