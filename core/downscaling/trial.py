"""What a sensor would make of a sharp image."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .footprints import Footprints, Optics

LEAST_SEEN = 0.3  # of a footprint, as in the corner of an image


def degrade(truth: Floats, optics: Optics, noise_sd: float, rng: np.random.Generator) -> Floats:
    """Blurred, sampled on a coarse grid with the same corner, and with noise added."""
    steps, known = optics.in_pixels(optics.spacing), np.isfinite(truth)
    places = [(np.arange(int(n / k + 0.499)) + 0.5) * k for n, k in zip(truth.shape, steps)]
    rows, columns = np.meshgrid(*places, indexing="ij")
    prints = Footprints(rows.ravel() - 0.5, columns.ravel() - 0.5, optics.sd)
    seen = prints.blur(known * 1.0)
    usable = (seen >= LEAST_SEEN) & known[rows.astype(int), columns.astype(int)].ravel()
    blurred = prints.blur(np.where(known, truth, 0)) / np.where(usable, seen, np.nan)
    return blurred.reshape(rows.shape) + rng.normal(0, noise_sd, rows.shape)
