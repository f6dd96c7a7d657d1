"""What each coarse pixel sees of the fine grid: a Gaussian, which is separable."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from . import loops

FWHM_IN_SD = 2 * math.sqrt(2 * math.log(2))
REACH_IN_SD = 3.5  # beyond which lie 0.05 % of a Gaussian's weight
NARROWEST = 0.4  # pixels; a narrower Gaussian would fall between their centres


@dataclass(frozen=True)
class Optics:
    """The sensor's blur and spacing, and the fine pixel, all in metres."""

    fwhm: float
    spacing: float
    pixel: tuple[float, float]  # height and width

    @property
    def sd(self) -> tuple[float, float]:
        """Of the blur, in fine pixels."""
        return self.in_pixels(self.fwhm / FWHM_IN_SD)

    @property
    def reach(self) -> int:
        """Fine pixels from an observation to the end of its footprint."""
        return _reach(max(self.sd)) + 1

    @property
    def scale(self) -> float:
        """The size of the smallest thing that the sensor resolves."""
        return max(self.fwhm, 1.5 * self.spacing, 2 * max(self.pixel))

    def in_pixels(self, metres: float) -> tuple[float, float]:
        return metres / self.pixel[0], metres / self.pixel[1]

    def pixels_over(self, metres: float) -> int:
        return math.ceil(metres / min(self.pixel) - 1e-6)


@dataclass(frozen=True)
class Axis:
    """Footprints along one axis. Those in a row of an aligned grid are one and the same kind."""

    kinds: Ints  # of each observation
    first: Ints  # pixel, of each kind
    weights: Floats  # (kinds, pixels)

    @classmethod
    def at(cls, centres: Floats, sd: float) -> Axis:
        """Pixel k is centred on k."""
        centres, kinds = np.unique(centres.round(6), return_inverse=True)
        first = np.floor(centres).astype(np.int64) - _reach(sd) + 1
        offsets = first[:, None] + np.arange(2 * _reach(sd)) - centres[:, None]
        weights = np.exp(-0.5 * (offsets / max(sd, NARROWEST)) ** 2)
        return cls(kinds, first, weights / weights.sum(axis=1, keepdims=True))

    def spread(self, size: int) -> Floats:
        """The weights on the whole axis, (kinds, size)."""
        whole = np.zeros((len(self.first), size))
        places = self.first[:, None] + np.arange(self.weights.shape[1])
        np.put_along_axis(whole, places, self.weights, axis=1)
        return whole


class Footprints:
    """Observation i is the sum of down[i, a] across[i, b] image[top[i] + a, left[i] + b]."""

    def __init__(self, rows: Floats, columns: Floats, sd: tuple[float, float]) -> None:
        self.axes = y, x = Axis.at(rows, sd[0]), Axis.at(columns, sd[1])
        self.top, self.down = y.first[y.kinds], y.weights[y.kinds]
        self.left, self.across = x.first[x.kinds], x.weights[x.kinds]

    def __len__(self) -> int:
        return len(self.top)

    def blur(self, image: Floats, top: int = 0, left: int = 0) -> Floats:
        """Of an image that starts at (top, left), and is 0 beyond its edges."""
        blurred = np.zeros(len(self))
        image = np.ascontiguousarray(image, float)
        loops.blur(image, self.top - top, self.left - left, self.down, self.across, blurred)
        return blurred


def _reach(sd: float) -> int:
    return max(math.ceil(REACH_IN_SD * sd), 2)
