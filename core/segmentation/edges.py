"""Measures how sharply an image changes at each pixel, and how rough it is round about."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter

from ..arrays import Bools, Floats

SHARPNESS_PIXELS = 0.6
SURROUNDINGS_PIXELS = 10.0
LEAST_SLOPE = 0.003  # of the stretch a pixel: about one step of an 8-bit image


def gradient(channels: Floats) -> Floats:
    """Return the change a pixel to the south and to the east: (2, channels, rows, columns)."""
    widths = (0, SHARPNESS_PIXELS, SHARPNESS_PIXELS)
    return np.stack([gaussian_filter(channels, widths, order) for order in ((0, 1, 0), (0, 0, 1))])


def slope(gradients: Floats) -> Floats:
    """Return the root mean square over the channels of the gradient's length. It is never 0."""
    squares = np.einsum("akrc,akrc->rc", gradients, gradients)
    return np.sqrt(squares / gradients.shape[1] + LEAST_SLOPE**2)


def texture(slopes: Floats, known: Bools) -> Floats:
    """Return the typical slope in the fields nearby: a harmonic mean, which edges hardly raise."""
    weights = np.where(known, 1, 1e-6).astype(np.float32)
    flatness = weights / np.sqrt(gaussian_filter(slopes**2, 1.0))
    total, count = (gaussian_filter(image, SURROUNDINGS_PIXELS) for image in (flatness, weights))
    return count / total
