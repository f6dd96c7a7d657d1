"""Reads one window's empirical covariance, and sets its fitted model beside it."""

from __future__ import annotations

import math
from array import array
from typing import Any

from ..translation import tr
from .findings import Finding, Row, Surfaces

LOST = tr(
    "The file of 'Space-time covariance in windows' that this layer came from, {}, is gone or has "
    "been replaced. Save that output, and fit it again, to see the surfaces."
)


def inspect_window(path: str, fields: dict[str, Any], rows: list[Row]) -> Finding:
    """`fields` are those of the window's polygon, with None for NULL."""
    try:
        distances, hours, empirical, unit = _read(path, int(fields["window"]))
    except (RuntimeError, AttributeError, TypeError):  # which depends on GDAL's setting
        return Finding(LOST.format(path), rows)
    if fields.get("variance") is None:
        return Finding(tr("This window has no fit: {}.").format(fields.get("status")), rows)
    if not math.isclose(empirical[0][0], fields["variance"], rel_tol=1e-4, abs_tol=1e-14):
        return Finding(LOST.format(path), rows)
    kept = sorted((h, row) for h, row in zip(distances, empirical) if any(v == v for v in row))
    fitted = [[covariance(fields, h, tau) for tau in hours] for h, _ in kept]
    chart = Surfaces([h for h, _ in kept], hours, [row for _, row in kept], fitted, unit)
    return Finding(tr("Red is alike, and blue is opposite."), rows, chart)


def covariance(fields: dict[str, Any], distance: float, hours: float) -> float:
    """The fitted model. Its family shows in the fields, which a shapefile shortens."""
    own = {name[:10]: value for name, value in reversed(fields.items())}
    a = own["a"]
    space, time = (distance / own["length_sca"]) ** a, (hours / own["time_scale"]) ** a
    if (interaction := own.get("interactio")) is not None:
        spread = 1 + (math.e - 1) * time
        return float(own["variance"] * math.exp(-space / spread ** (interaction * a / 2)) / spread)
    u, v = own.get("space_only") or 0.0, own.get("time_only") or 0.0
    space, time = math.exp(-space), math.exp(-time)
    return float(own["variance"] * (u * space + v * time + (1 - u - v) * space * time))


def _read(path: str, window: int) -> tuple[list[float], list[float], list[list[float]], str]:
    from osgeo import gdal

    dataset = gdal.OpenEx(path, gdal.OF_MULTIDIM_RASTER)
    group = dataset.GetRootGroup()

    def numbers(name: str, of_window: bool = False) -> list[float]:
        variable = group.OpenMDArray(name)
        part = variable.GetView(f"[{window}]") if of_window else variable
        return array("d", bytes(part.Read())).tolist()

    is_own = "window_distance" in group.GetMDArrayNames()
    distances = numbers("window_distance" if is_own else "distance", is_own)
    hours, cells = numbers("time_lag"), numbers("covariance", True)
    empirical = [cells[start : start + len(hours)] for start in range(0, len(cells), len(hours))]
    return distances, hours, empirical, group.OpenMDArray("distance").GetUnit()
