"""The bands of a raster file, and their times."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime, timedelta, timezone
from typing import Any

from qgis.core import Qgis, QgsDateTimeRange, QgsMapLayer, QgsRasterLayer
from qgis.PyQt.QtCore import QDateTime, Qt

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
WAITING = "terrakrig/playable"


def open_raster(source: str) -> Any:
    """A GDAL dataset of its own, which any thread may use, or None."""
    from osgeo import gdal

    try:
        return gdal.OpenEx(source, gdal.OF_RASTER)
    except RuntimeError:
        return None


def band_times(dataset: Any) -> list[datetime]:
    """The times of a cube that Terrakrig wrote; empty for any other raster."""
    times = []
    for index in range(dataset.RasterCount if dataset else 0):
        band = dataset.GetRasterBand(index + 1)
        seconds = band.GetMetadataItem("NETCDF_DIM_time")
        try:
            if seconds and "seconds since 1970" in (dataset.GetMetadataItem("time#units") or ""):
                times.append(EPOCH + timedelta(seconds=float(seconds)))
            else:
                times.append(datetime.strptime(band.GetDescription(), "%Y-%m-%dT%H:%M:%S%z"))
        except ValueError:
            return []
    return times


def has_temporal_bands() -> bool:
    """Whether the Temporal Controller can play a raster's bands, as it can from QGIS 3.38."""
    return hasattr(getattr(Qgis, "RasterTemporalMode", None), "FixedRangePerBand")


def make_playable(layer: QgsRasterLayer, source: str) -> None:
    """Each band of the cube in `source` is shown until the next one's time."""
    times = band_times(open_raster(source)) if has_temporal_bands() else []
    if len(times) < 2 or times != sorted(times):
        return
    edges = [
        QDateTime.fromSecsSinceEpoch(round(time.timestamp()), Qt.TimeSpec.UTC)
        for time in (*times, times[-1] + (times[-1] - times[-2]))
    ]
    ranges = (QgsDateTimeRange(begin, end, True, False) for begin, end in zip(edges, edges[1:]))
    properties = layer.temporalProperties()
    properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
    properties.setFixedRangePerBand(dict(enumerate(ranges, start=1)))
    properties.setIsActive(True)
    layer.setCustomProperty(WAITING, True)


def resume_playing(layers: Iterable[QgsMapLayer]) -> None:
    """QGIS switches a style's times off as it opens a raster. Switch them on again, once."""
    for layer in layers if has_temporal_bands() else ():
        if isinstance(layer, QgsRasterLayer) and layer.customProperty(WAITING):
            layer.removeCustomProperty(WAITING)
            layer.temporalProperties().setIsActive(True)


def shown_band(layer: QgsRasterLayer) -> int:
    return int(next(iter(layer.renderer().usesBands()), 1)) if layer.renderer() else 1


def show_band(layer: QgsRasterLayer, band: int) -> bool:
    """Show another band in the same colours. False if the style is not of a single band."""
    renderer = layer.renderer()
    setters = (getattr(renderer, name, None) for name in ("setInputBand", "setBand", "setGrayBand"))
    if not (setter := next(filter(None, setters), None)) or len(renderer.usesBands()) != 1:
        return False
    setter(band)
    layer.triggerRepaint()
    layer.rendererChanged.emit()
    return True
