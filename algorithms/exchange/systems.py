"""Coordinate reference systems, as the engine and QGIS's writers need them."""

from __future__ import annotations

from qgis.core import QgsCoordinateReferenceSystem

PREFERRED = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED


def usable(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    """The CRS with its definition, which QGIS 3.22 loses when the thread that made it ends."""
    if not crs.isValid() or crs.toWkt():
        return crs
    named = QgsCoordinateReferenceSystem(crs.authid())
    return named if named.toWkt() else QgsCoordinateReferenceSystem.fromProj(crs.toProj())


def as_wkt(crs: QgsCoordinateReferenceSystem) -> str:
    return str(usable(crs).toWkt(PREFERRED))
