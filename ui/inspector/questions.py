"""Turns a click on a layer into work that no longer needs the layer."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsGeometry,
    QgsMapLayer,
    QgsMapSettings,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDateTime, Qt, QVariant

from ..bands import open_raster, shown_band
from ..origin import origin_of
from ..styles import MARK
from .findings import Finding, shown
from .pixels import GoOn, inspect_pixel
from .windows import inspect_window

REACH_PIXELS = 4  # of the screen, round a click
FIRST = ("status", "cluster", "persistence", "variance", "time_scale", "length_scale", "nrmse")
Question = Callable[[GoOn], Finding]


def is_ours(layer: QgsMapLayer | None) -> bool:
    if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal":
        if layer.customProperty(MARK):
            return True
        dataset = open_raster(layer.source())
        return bool(dataset) and any("TERRAKRIG_FORMAT" in key for key in dataset.GetMetadata())
    return isinstance(layer, QgsVectorLayer) and bool(layer.customProperty(MARK))


def question(layer: QgsMapLayer, point: QgsPointXY, view: QgsMapSettings) -> Question | None:
    """The work for a click, in the CRS of the view; None if the layer has nothing there."""
    origin, features = origin_of(layer), layer
    if isinstance(layer, QgsRasterLayer):
        own = view.mapToLayerCoordinates(layer, point)
        if not layer.extent().contains(own):
            return None
        features = _vector(origin.files.get("OUTPUT", "")) if "SURFACES" in origin.files else None
        if features is None:
            return partial(
                inspect_pixel, layer.source(), origin, own.x(), own.y(), shown_band(layer)
            )
    if (fields := _fields_at(features, point, view)) is None:
        return None
    names = [name for name in (*FIRST, *fields) if name in fields and name != "fid"]
    rows = [(name, shown(fields[name])) for name in dict.fromkeys(names)]
    if "SURFACES" in origin.files and fields.get("window") is not None:
        return lambda go_on: inspect_window(origin.files["SURFACES"], fields, rows)
    return lambda go_on: Finding("", rows)


def _vector(source: str) -> QgsVectorLayer | None:
    layer = QgsProject.instance().mapLayer(source)
    layer = QgsVectorLayer(source) if not layer and os.path.isfile(source) else layer
    return layer if layer and layer.isValid() else None


def _fields_at(
    layer: QgsVectorLayer, point: QgsPointXY, view: QgsMapSettings
) -> dict[str, Any] | None:
    """The fields of the nearest feature, or of the smallest of overlapping ones."""
    around = QgsRectangle(point, point).buffered(REACH_PIXELS * view.mapUnitsPerPixel())
    request = QgsFeatureRequest(view.mapToLayerCoordinates(layer, around))
    request.setFlags(QgsFeatureRequest.Flag.ExactIntersect)
    click = QgsGeometry.fromPointXY(view.mapToLayerCoordinates(layer, point))
    near = list(layer.getFeatures(request))
    if not near:
        return None
    best = min(near, key=lambda own: (own.geometry().distance(click), own.geometry().area()))
    return dict(zip(layer.fields().names(), map(_plain, best.attributes())))


def _plain(value: Any) -> Any:
    if isinstance(value, QDateTime):
        return value.toString(Qt.DateFormat.ISODate)
    return None if isinstance(value, QVariant) else value
