"""The parts that every covariance here is a sum of."""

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
from .footprints import Optics

RUNG = 2.2  # the ratio of the lengths of the Gaussians that make up a Matérn


class Layer(NamedTuple):
    """The covariance weight a(x) a(x') exp(-d^2 / (2 length^2))."""

    weight: float
    length: float  # metres; infinite for one pattern with a random coefficient
    image: Floats | None = None  # a(x), which is 0 beyond it; None is 1 everywhere
    top: int = 0
    left: int = 0


def matern(smoothness: float, range_m: float, optics: Optics) -> list[Layer]:
    """A Matérn is a mixture of Gaussians whose squared lengths follow a gamma distribution.

    This is that mixture on a ladder of lengths. A smoothness of 0.5 is exp(-d / range).
    """
    lowest = math.ceil(math.log(0.3 * min(optics.pixel) / optics.scale, RUNG))
    lengths = optics.scale * RUNG ** np.arange(lowest, 4.0)
    below = gammainc(smoothness, lengths[:-1] ** 2 * RUNG / (2 * range_m**2))
    shares = np.diff(below, prepend=0, append=1)
    return [Layer(float(s), float(length)) for s, length in zip(shares, lengths) if s > 1e-3]


def crop(layers: Iterable[Layer], tile: Tile) -> list[Layer]:
    """In the tile's own pixels. Layers without an image there are merged by length."""
    plain: dict[float, float] = {}
    shaped = []
    for weight, length, image, top, left in layers:
        if image is not None:
            top, left = top - tile.row, left - tile.column
            if not (-len(image) < top < tile.rows and -image.shape[1] < left < tile.columns):
                continue
            image = image[max(-top, 0) : tile.rows - top, max(-left, 0) : tile.columns - left]
            if not (weight and image.any()):
                continue
            if image.shape != (tile.rows, tile.columns) or np.ptp(image) > 1e-9 * image[0, 0]:
                shaped.append(Layer(weight, length, image.copy(), max(top, 0), max(left, 0)))
                continue
            weight *= float(image[0, 0]) ** 2
        plain[length] = plain.get(length, 0.0) + weight
    return [Layer(weight, length) for length, weight in plain.items() if weight] + shaped


def memberships(labels: Ints, softness: float) -> dict[int, Layer]:
    """Each region's mask, blurred by `softness` pixels, as a pattern."""
    names, numbers = np.unique(labels, return_inverse=True)
    numbers, rim, found = numbers.reshape(labels.shape), math.ceil(3 * softness), {}
    for k, (rows, columns) in enumerate(ndimage.find_objects(numbers + 1)):
        top, left = max(rows.start - rim, 0), max(columns.start - rim, 0)
        mask = (numbers[top : rows.stop + rim, left : columns.stop + rim] == k).astype(float)
        if softness:
            mask = _blurring(len(mask), softness) @ mask @ _blurring(mask.shape[1], softness)
        found[int(names[k])] = Layer(1.0, math.inf, mask, top, left)
    return found


@lru_cache(maxsize=256)
def _blurring(size: int, sd: float) -> Floats:
    """As a matrix, which for thousands of small masks is far quicker than a filter."""
    radius = math.ceil(3 * sd)
    return ndimage.gaussian_filter1d(np.eye(size), sd, mode="constant", radius=radius)
