"""Albedo, NDVI, leaf area index and surface temperature from reflectances."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats

# Liang 2001, for the Landsat bands
ALBEDO_WEIGHTS = {"BLUE": 0.356, "RED": 0.130, "NIR": 0.373, "SWIR1": 0.085, "SWIR2": 0.072}
BARE_NDVI, FULL_NDVI, MOST_LAI = 0.15, 0.90, 6.0
SECOND_RADIATION_CONSTANT = 14_388.0  # micrometre kelvin


def broadband_albedo(bands: Mapping[str, Floats]) -> Floats:
    """From the five bands, or else from red and near infrared by Liang's formula for AVHRR."""
    if not ALBEDO_WEIGHTS.keys() <= bands.keys():
        red, infrared = bands["RED"], bands["NIR"]
        bends = -0.3376 * red**2 - 0.2707 * infrared**2 + 0.7074 * red * infrared
        return (bends + 0.2915 * red + 0.5256 * infrared + 0.0035).clip(0, 1)
    total = np.sum([weight * bands[name] for name, weight in ALBEDO_WEIGHTS.items()], axis=0)
    return (total - 0.0018).clip(0, 1)


def vegetation_index(red: Floats, infrared: Floats) -> Floats:
    """NDVI. Corrected reflectances can be a little below 0 over water and in shadow."""
    red, infrared = np.maximum(red, 1e-4), np.maximum(infrared, 1e-4)
    return (infrared - red) / (infrared + red)


def leaf_area(ndvi: Floats, bare: float = BARE_NDVI, full: float = FULL_NDVI) -> Floats:
    """Cover is linear in NDVI from bare soil to a full canopy, and is 1 - exp(-LAI / 2)."""
    gap = ((full - ndvi) / (full - bare)).clip(np.exp(-MOST_LAI / 2), 1)
    return 2 * np.log(1 / gap)


def surface_temperature(brightness: Floats, ndvi: Floats, lai: Floats, wavelength: float) -> Floats:
    """Planck's law with the emissivity of soil, leaves or water. `wavelength` is in micrometres."""
    emissivity = np.where(ndvi < 0, 0.99, 0.99 - 0.02 * np.exp(-lai / 2))
    scale = SECOND_RADIATION_CONSTANT / wavelength
    return scale / np.log1p(emissivity * np.expm1(scale / brightness))


def rayleigh_corrected(reflectance: Floats, wavelength: float, sun: float) -> Floats:
    """Takes out the light that clean air at sea level scatters, for a view straight down.

    The path reflectance is that of single scattering; half of what is scattered goes forward.
    """
    depth = 0.008569 * wavelength**-4 * (1 + 0.0113 * wavelength**-2 + 0.00013 * wavelength**-4)
    path = 0.75 * (1 + sun**2) * depth / (4 * sun)
    return (reflectance - path) / np.exp(-depth / 2 * (1 / sun + 1))
