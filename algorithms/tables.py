"""Puts a table that the engine made into a QGIS sink."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QVariant

from .columns import new_field
from .engine.process import watched
from .run import Run

TYPES = {"f": QVariant.Double, "i": QVariant.LongLong, "U": QVariant.String}


def table_path(run: Run, name: str) -> str:
    """Where core/io/columns.py is to write the table for a sink."""
    return str(run.scratch / f"{name}.json")


def fill_sink(run: Run, name: str, crs: QgsCoordinateReferenceSystem | None = None) -> None:
    """With a CRS, a column `wkt` becomes multipolygons, or else x and y become points."""
    if not run.is_set(name):
        return
    columns = json.loads(Path(table_path(run, name)).read_bytes())
    kind, geometries = QgsWkbTypes.Type.NoGeometry, None
    if crs and "wkt" in columns:
        kind = QgsWkbTypes.Type.MultiPolygon
        geometries = map(_multipolygon, columns.pop("wkt")["values"])
    elif crs:
        kind, places = QgsWkbTypes.Type.Point, [columns.pop(axis)["values"] for axis in "xy"]
        geometries = map(QgsGeometry.fromPointXY, map(QgsPointXY, *places))
    fields = QgsFields()
    for heading, column in columns.items():
        fields.append(new_field(heading, TYPES[column["kind"]]))

    def features() -> Iterator[QgsFeature]:
        for row in _rows(columns):
            feature = QgsFeature(fields)
            feature.setAttributes(list(row))
            if geometries:
                feature.setGeometry(next(geometries))
            yield feature

    rows = watched(features(), run.feedback)
    run.outputs.write_features(name, fields, kind, crs or QgsCoordinateReferenceSystem(), rows)


def extend_sink(
    run: Run, name: str, source: QgsProcessingFeatureSource, members: Iterable[QgsFeature]
) -> None:
    """The `members` of a source with all their fields, and a row of the table after each."""
    if not run.is_set(name):
        return
    columns = json.loads(Path(table_path(run, name)).read_bytes())
    added = {heading: TYPES[column["kind"]] for heading, column in columns.items()}

    def features() -> Iterator[QgsFeature]:
        for member, row in zip(watched(members, run.feedback), _rows(columns)):
            feature = QgsFeature(member)
            feature.setAttributes([*member.attributes(), *row])
            yield feature

    fields = extended_fields(run, source.fields(), added)
    run.outputs.write_features(name, fields, source.wkbType(), source.sourceCrs(), features())


def extended_fields(run: Run, fields: QgsFields, added: dict[str, Any]) -> QgsFields:
    """A field that already has the name of a new one is kept, as name_old."""
    extended = QgsFields()
    for field in map(QgsField, fields):
        name = field.name()
        if name.lower() in added:
            while max(fields.lookupField(field.name()), extended.lookupField(field.name())) >= 0:
                field.setName(f"{field.name()}_old")
            run.feedback.pushWarning(f"The field '{name}' is kept as '{field.name()}'.")
        extended.append(field)
    for name, kind in added.items():
        extended.append(new_field(name, kind))
    return extended


def _rows(columns: dict[str, Any]) -> Iterator[tuple[Any, ...]]:
    return zip(*(column["values"] for column in columns.values()))


def _multipolygon(text: str) -> QgsGeometry:
    geometry = QgsGeometry.fromWkt(text)
    geometry.convertToMultiType()
    return geometry
