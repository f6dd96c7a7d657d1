"""Derives albedo, NDVI, leaf area index and surface temperature from reflectances."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats

# Liang 2001, for the Landsat bands
ALBEDO_WEIGHTS = {"BLUE": 0.356, "RED": 0.130, "NIR": 0.373, "SWIR1": 0.085, "SWIR2": 0.072}
MOST_LAI = 6.0
SECOND_RADIATION_CONSTANT = 14_388.0  # micrometre kelvin


def derive(
    bands: Mapping[str, Floats], bare_ndvi: float, full_ndvi: float, wavelength: float | None
) -> dict[str, Floats]:
    """The albedo, ndvi, lai and, from a band THERMAL in kelvin, lst of some reflectances.

    With a wavelength in micrometres, THERMAL is a brightness temperature.
    """
    ndvi, lst = vegetation_index(bands["RED"], bands["NIR"]), bands.get("THERMAL")
    lai = leaf_area(ndvi, bare_ndvi, full_ndvi)
    images = {"albedo": broadband_albedo(bands), "ndvi": ndvi, "lai": lai}
    if lst is not None:
        images["lst"] = surface_temperature(lst, ndvi, lai, wavelength) if wavelength else lst
    return images


def broadband_albedo(bands: Mapping[str, Floats]) -> Floats:
    """The albedo from five bands, or from red and near infrared by Liang's formula for AVHRR."""
    if not ALBEDO_WEIGHTS.keys() <= bands.keys():
        red, infrared = bands["RED"], bands["NIR"]
        bends = -0.3376 * red**2 - 0.2707 * infrared**2 + 0.7074 * red * infrared
        return (bends + 0.2915 * red + 0.5256 * infrared + 0.0035).clip(0, 1)
    total = np.sum([weight * bands[name] for name, weight in ALBEDO_WEIGHTS.items()], axis=0)
    return (total - 0.0018).clip(0, 1)


def vegetation_index(red: Floats, infrared: Floats) -> Floats:
    """The NDVI of reflectances, which may be a little below 0 over water and in shadow."""
    red, infrared = np.maximum(red, 1e-4), np.maximum(infrared, 1e-4)
    return (infrared - red) / (infrared + red)


def leaf_area(ndvi: Floats, bare: float, full: float) -> Floats:
    """The LAI at which the fractional cover, which is linear in NDVI, is 1 - exp(-LAI / 2)."""
    gap = ((full - ndvi) / (full - bare)).clip(np.exp(-MOST_LAI / 2), 1)
    return 2 * np.log(1 / gap)


def surface_temperature(brightness: Floats, ndvi: Floats, lai: Floats, wavelength: float) -> Floats:
    """The temperature (K) by Planck's law, with the emissivity of soil, leaves or water."""
    emissivity = np.where(ndvi < 0, 0.99, 0.99 - 0.02 * np.exp(-lai / 2))
    scale = SECOND_RADIATION_CONSTANT / wavelength
    return scale / np.log1p(emissivity * np.expm1(scale / brightness))


def rayleigh_corrected(reflectance: Floats, wavelength: float, sun: float) -> Floats:
    """Take out the light that clean air at sea level scatters, for a view straight down.

    The path reflectance is that of single scattering; half of what is scattered goes forward.
    """
    depth = 0.008569 * wavelength**-4 * (1 + 0.0113 * wavelength**-2 + 0.00013 * wavelength**-4)
    path = 0.75 * (1 + sun**2) * depth / (4 * sun)
    return (reflectance - path) / np.exp(-depth / 2 * (1 / sun + 1))
