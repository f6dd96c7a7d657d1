"""Where the sun stands, to about 0.01 degree. Angles are degrees, and times are UTC days."""

from __future__ import annotations

import numpy as np

from .arrays import Bools, Floats

J2000 = 10_957.5  # noon on 1 January 2000
HORIZON = np.radians(-0.833)  # the sun's centre as its rim sets, with refraction


def is_daytime(longitude: Floats, latitude: Floats, day: Floats, margin_hours: float) -> Bools:
    """Whether it is a margin past sunrise and a margin before sunset, or a polar day."""
    declination, hour_angle = position(longitude, day)
    north = np.radians(latitude)
    setting = np.sin(HORIZON) - np.sin(north) * np.sin(declination)
    setting /= np.cos(north) * np.cos(declination)
    half_day = np.arccos(np.clip(setting, -1, 1))
    return (setting < -1) | (np.abs(hour_angle) < half_day - margin_hours * np.pi / 12)


def position(longitude: Floats | float, day: Floats | float) -> tuple[Floats, Floats]:
    """Declination and hour angle in radians, by the Astronomical Almanac's short formulas."""
    since = np.asarray(day) - J2000
    mean = np.radians(280.460 + 0.9856474 * since)
    anomaly = np.radians(357.528 + 0.9856003 * since)
    ecliptic = mean + np.radians(1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439 - 4e-7 * since)
    ascension = np.arctan2(np.cos(tilt) * np.sin(ecliptic), np.cos(ecliptic))
    hour_angle = 2 * np.pi * since + np.radians(longitude) + mean - ascension
    return np.arcsin(np.sin(tilt) * np.sin(ecliptic)), (hour_angle + np.pi) % (2 * np.pi) - np.pi
