"""The components that every covariance here is a sum of."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import gammainc

from ..arrays import Floats, Ints
from ..geometry.grid import Tile
from .psf import Psf

RUNG = 2.2  # the ratio of the lengths of the Gaussians that make up a Matérn


class Component(NamedTuple):
    """The covariance function variance a(x) a(x') exp(-d^2 / (2 length^2))."""

    variance: float
    length: float  # metres; infinite for one pattern with a random coefficient
    image: Floats | None = None  # a(x), which is 0 beyond it; None is 1 everywhere
    top: int = 0
    left: int = 0


def matern(smoothness: float, range_m: float, psf: Psf) -> list[Component]:
    """Return a Matérn covariance as a mixture of Gaussians on a ladder of lengths.

    Their squared lengths follow a gamma distribution. A smoothness of 0.5 is exp(-d / range).
    """
    lowest = math.ceil(math.log(0.3 * min(psf.pixel) / psf.scale, RUNG))
    lengths = psf.scale * RUNG ** np.arange(lowest, 4.0)
    below = gammainc(smoothness, lengths[:-1] ** 2 * RUNG / (2 * range_m**2))
    shares = np.diff(below, prepend=0, append=1)
    return [Component(float(s), float(length)) for s, length in zip(shares, lengths) if s > 1e-3]


def crop(components: Iterable[Component], tile: Tile) -> list[Component]:
    """Cut components to a tile's own pixels. Those that are flat there are merged by length."""
    plain: dict[float, float] = {}
    shaped = []
    for variance, length, image, top, left in components:
        if image is not None:
            top, left = top - tile.row, left - tile.column
            if not (-len(image) < top < tile.rows and -image.shape[1] < left < tile.columns):
                continue
            image = image[max(-top, 0) : tile.rows - top, max(-left, 0) : tile.columns - left]
            if not (variance and image.any()):
                continue
            if image.shape != (tile.rows, tile.columns) or np.ptp(image) > 1e-9 * image[0, 0]:
                shaped.append(Component(variance, length, image.copy(), max(top, 0), max(left, 0)))
                continue
            variance *= float(image[0, 0]) ** 2
        plain[length] = plain.get(length, 0.0) + variance
    return [Component(variance, length) for length, variance in plain.items() if variance] + shaped


def memberships(labels: Ints, edge_blur: float) -> dict[int, Component]:
    """Return each region's mask, blurred by `edge_blur` pixels, as a random effect."""
    names, numbers = np.unique(labels, return_inverse=True)
    numbers, rim, found = numbers.reshape(labels.shape), math.ceil(3 * edge_blur), {}
    for k, (rows, columns) in enumerate(ndimage.find_objects(numbers + 1)):
        top, left = max(rows.start - rim, 0), max(columns.start - rim, 0)
        mask = (numbers[top : rows.stop + rim, left : columns.stop + rim] == k).astype(float)
        if edge_blur:
            mask = _blurring(len(mask), edge_blur) @ mask @ _blurring(mask.shape[1], edge_blur)
        found[int(names[k])] = Component(1.0, math.inf, mask, top, left)
    return found


@lru_cache(maxsize=256)
def _blurring(size: int, sd: float) -> Floats:
    """Return a Gaussian blur as a matrix, which for thousands of small masks beats a filter."""
    radius = math.ceil(3 * sd)
    return ndimage.gaussian_filter1d(np.eye(size), sd, mode="constant", radius=radius)
