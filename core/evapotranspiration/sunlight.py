"""What the energy balance needs of the sun, and the insolation of a clear sky."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..dates import SECONDS_A_DAY
from ..sun import J2000, position

LEAST_SUN = math.cos(math.radians(85))
SOLAR_CONSTANT = 1367.0  # W/m2


class Sun:
    """Seen from places in degrees, at an instant in days since 1970."""

    def __init__(self, longitude: Any, latitude: Any, day: float) -> None:
        declination, hour_angle = position(longitude, day)
        north = np.radians(latitude)
        self._steady = np.sin(north) * np.sin(declination)
        self._swing = np.cos(north) * np.cos(declination)
        anomaly = math.radians(357.528 + 0.9856003 * (day - J2000))
        self._irradiance = SOLAR_CONSTANT * (1 + 0.0334 * math.cos(anomaly))
        self.seconds = hour_angle / (2 * np.pi) * SECONDS_A_DAY  # after the nearest solar noon
        self.height = self._steady + self._swing * np.cos(hour_angle)  # the cosine of the zenith

    def above_air(self) -> Any:
        """W/m2 on level ground, were there no atmosphere."""
        return self._irradiance * self.height

    def daily_above_air(self) -> Any:
        """The same over the day, in MJ/m2."""
        sunset = np.arccos(np.clip(-self._steady / self._swing, -1, 1))
        mean_height = (sunset * self._steady + self._swing * np.sin(sunset)) / np.pi
        return self._irradiance * mean_height * SECONDS_A_DAY / 1e6


def clear_sky_share(elevation: Any) -> Any:
    """Of the insolation above the air (FAO Irrigation and Drainage Paper 56, equation 37)."""
    return 0.75 + 2e-5 * elevation
