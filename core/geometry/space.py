"""From map coordinates to the space in which distances are measured."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import ProjError

from ...errors import UserError
from ..arrays import Floats

PLANE = CRS('LOCAL_CS["a plane in metres",UNIT["metre",1]]')  # for coordinates without a CRS
MAX_PLANE_DISTORTION = 0.1
KM_A_DEGREE = 111.195  # of a great circle on the Earth


@dataclass(frozen=True)
class Space:
    """Three Cartesian coordinates in kilometres: a plane (z = 0), or a sphere about the origin.

    On the sphere straight lines are chords, so 180 degrees and the poles are ordinary places.
    """

    crs: CRS
    radius_km: float = 0.0  # 0 for a plane

    @classmethod
    def around(cls, crs: CRS, x: Floats, y: Floats) -> Space:
        """The plane of a projection that is true to scale at these points, or else the globe."""
        crs = crs.to_2d()
        if crs.is_geographic or _distortion(crs, x, y) > MAX_PLANE_DISTORTION:
            shape, geographic = crs.ellipsoid, crs.geodetic_crs
            if shape is not None and geographic is not None:
                return cls(geographic, (2 * shape.semi_major_metre + shape.semi_minor_metre) / 3000)
        return cls(crs)

    @property
    def is_globe(self) -> bool:
        return self.radius_km > 0

    def locate(self, crs: CRS, x: Floats, y: Floats) -> Floats:
        """Positions (..., 3) of map coordinates; NaN where the projection has none."""
        return Locator(self, crs)(x, y)

    def coordinates(self, positions: Floats) -> tuple[Floats, Floats]:
        """The x and y of positions (n, 3), in the space's own CRS."""
        x, y, z = positions.T
        x, y = (
            (np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)))
            if self.is_globe
            else (1e3 * x, 1e3 * y)
        )
        return x / unit_size(self.crs), y / unit_size(self.crs)


class Locator:
    """Places coordinates of one CRS in a `Space`. Build it once: finding a transform is slow."""

    def __init__(self, space: Space, crs: CRS) -> None:
        self._radius_km = space.radius_km
        self._unit = unit_size(space.crs)
        self._transformer = transformer(crs, space.crs)

    def __call__(self, x: Floats, y: Floats) -> Floats:
        if self._transformer is not None:
            x, y = self._transformer.transform(x, y)
        known = np.isfinite(x) & np.isfinite(y)
        x, y = np.where(known, x, np.nan) * self._unit, np.where(known, y, np.nan) * self._unit
        if not self._radius_km:
            return np.stack([x / 1000, y / 1000, 0 * x], axis=-1)
        parallel = self._radius_km * np.cos(y)
        axial = self._radius_km * np.sin(y)
        return np.stack([parallel * np.cos(x), parallel * np.sin(x), axial], axis=-1)


def transformer(source: CRS, target: CRS) -> Transformer | None:
    """The transform in (x, y) order, or None where the two systems are the same."""
    if source.to_2d().equals(target.to_2d(), ignore_axis_order=True):
        return None
    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError as error:
        raise UserError(
            f"Coordinates cannot be converted from '{source.name}' to '{target.name}'. "
            "Give all the inputs and the output a CRS of the same body, or one and the same CRS."
        ) from error


def unit_size(crs: CRS) -> float:
    """One coordinate unit in metres, or in radians for a geographic CRS."""
    return float(crs.axis_info[0].unit_conversion_factor)


def unit_name(crs: CRS) -> str:
    return str(crs.axis_info[0].unit_name)


def degree_size(crs: CRS) -> float:
    """A degree of a great circle, in coordinate units."""
    return quarter_turn(crs) / 90 if crs.is_geographic else 1000 * KM_A_DEGREE / unit_size(crs)


def quarter_turn(crs: CRS) -> float:
    """The latitude of the north pole in the units of a geographic CRS."""
    return round(np.pi / 2 / unit_size(crs), 9)


def full_turn(crs: CRS) -> float:
    """360 degrees of longitude in the units of a geographic CRS, and 0 for any other CRS."""
    return 4 * quarter_turn(crs) if crs.is_geographic else 0.0


def _distortion(crs: CRS, x: Floats, y: Floats) -> float:
    """The largest relative scale error of a projection over a sample of the points."""
    if not crs.is_projected:
        return 0.0
    extremes = [x.argmin(), x.argmax(), y.argmin(), y.argmax()]
    sample = np.r_[extremes, np.arange(0, len(x), max(1, len(x) // 200))]
    try:
        projection = Proj(crs)
        longitude, latitude = projection(x[sample], y[sample], inverse=True)
        factors = projection.get_factors(longitude, latitude)
    except ProjError:
        return 0.0
    errors = np.abs(np.r_[factors.tissot_semimajor, factors.tissot_semiminor] - 1)
    # Coordinates that the projection cannot invert have no place on the globe.
    return float(errors.max()) if np.isfinite(errors).all() else 0.0
