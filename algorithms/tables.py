"""Puts a table that the engine made into a QGIS sink."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from .engine.process import watched
from .run import Run

TYPES = {"f": QVariant.Double, "i": QVariant.LongLong, "U": QVariant.String}


def table_path(run: Run, name: str) -> str:
    return str(run.scratch / f"{name}.json")


def fill_sink(run: Run, name: str, crs: QgsCoordinateReferenceSystem | None = None) -> None:
    """From `table_path`, which core/io/columns.py wrote. With a CRS, x and y become points."""
    if not run.is_set(name):
        return
    columns = json.loads(Path(table_path(run, name)).read_bytes())
    places = [columns.pop(axis)["values"] for axis in "xy"] if crs else []
    fields = QgsFields()
    for heading, column in columns.items():
        fields.append(QgsField(heading, TYPES[column["kind"]]))

    def features() -> Iterator[QgsFeature]:
        for k, row in enumerate(zip(*(column["values"] for column in columns.values()))):
            feature = QgsFeature(fields)
            feature.setAttributes(list(row))
            if places:
                feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(places[0][k], places[1][k])))
            yield feature

    kind = QgsWkbTypes.Type.Point if crs else QgsWkbTypes.Type.NoGeometry
    rows = watched(features(), run.feedback)
    run.outputs.write_features(name, fields, kind, crs or QgsCoordinateReferenceSystem(), rows)
