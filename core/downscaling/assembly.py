"""Covariances between the coarse observations and the fine pixels of one window.

A layer's Gaussian is separable, as the blur is, and that gives three quick ways to blur it: axis
by axis where it has no image, through its few eigenfunctions where its length is long, and by
local convolution where that is short. No matrix over all the fine pixels is ever formed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.grid import Tile
from . import loops
from .footprints import Footprints
from .layers import Layer
from .matrices import add_product

SHORT = 0.1  # of a footprint's width, up to which a length is always convolved
MOST_MODES = 200


@dataclass(frozen=True)
class Window:
    """It holds the whole of every footprint."""

    shape: tuple[int, int]
    pixel: tuple[float, float]  # height and width, metres
    footprints: Footprints
    tolerance: float  # the share of a layer's variance that may be left out

    @property
    def lengths_away(self) -> float:
        """Where a Gaussian falls to the tolerance."""
        return math.sqrt(-2 * math.log(self.tolerance))


@lru_cache(maxsize=128)
def _gaussian(rows: int, columns: int, length: float) -> Floats:
    """Correlations between two centred runs of pixels. `length` is in pixels."""
    lags = np.arange(rows)[:, None] - np.arange(columns) - (rows - columns) // 2
    return np.exp(-0.5 * np.minimum((lags / length) ** 2, 200.0))


@lru_cache(maxsize=2048)
def _modes(size: int, length: float, tolerance: float) -> tuple[Floats, Floats]:
    """Rows that are a square root of the correlations, and their eigenvalues over the largest."""
    if math.isinf(length):
        return np.ones((1, size)), np.ones(1)
    values, vectors = np.linalg.eigh(_gaussian.__wrapped__(size, size, length))
    kept = values > tolerance * values[-1]
    return (vectors[:, kept] * np.sqrt(values[kept])).T.copy(), values[kept] / values[-1]


def _is_short(window: Window, layer: Layer, image: Floats) -> bool:
    """Whether convolution is quicker than the eigenfunctions, whose number is estimated."""
    length = layer.length / math.sqrt(window.pixel[0] * window.pixel[1])
    modes = image.size * (window.lengths_away / length) ** 2 / (4 * math.pi)
    return modes > MOST_MODES or length <= SHORT * window.footprints.down.shape[1]


@lru_cache(maxsize=8192)
def _mode_pairs(
    shape: tuple[int, ...], length: float, pixel: tuple[float, float], tolerance: float
) -> tuple[Floats, Floats, Ints]:
    """The modes down and across, and the pairs of them that are strong enough to keep."""
    (down, strong_y), (across, strong_x) = (
        _modes(size, length / side, tolerance) for size, side in zip(shape, pixel)
    )
    return down, across, np.argwhere(strong_y[:, None] * strong_x > tolerance).copy()


class Assembly:
    """The blurred covariances of a sum of layers, which have been cropped to the window."""

    def __init__(self, window: Window, layers: Sequence[Layer]) -> None:
        self._window, prints = window, window.footprints
        self._plain = [layer for layer in layers if layer.image is None]
        shaped = [(layer, layer.image) for layer in layers if layer.image is not None]
        self._short = [pair for pair in shaped if _is_short(window, *pair)]
        self._long = [_Modes(window, *pair) for pair in shaped if not _is_short(window, *pair)]
        self._halos = self._blur_short() if self._short else None
        if self._plain:
            self._spread = [axis.spread(size) for axis, size in zip(prints.axes, window.shape)]
            self._down, self._across = self._blur_plain(0), self._blur_plain(1)
            self._down *= np.array([layer.weight for layer in self._plain])[:, None]

    def observed(self) -> Floats:
        """Between the observations, without their noise."""
        prints = self._window.footprints
        rows, columns = (axis.kinds for axis in prints.axes)
        features = np.hstack([np.zeros((len(prints), 0)), *(m.blurred for m in self._long)])
        covariance = features @ features.T
        if self._plain:
            down = self._spread[0] @ self._down.transpose(0, 2, 1)
            across = self._spread[1] @ self._across.transpose(0, 2, 1)
            loops.add_products(down, across, rows, columns, covariance)
        if self._halos is not None:
            padded, places = np.zeros(3 * self._halos.shape[2]), (prints.top, prints.left)
            loops.blur_halos(
                self._halos, rows, *places, prints.down, prints.across, padded, covariance
            )
        return covariance

    def predicted(self, tile: Tile) -> tuple[Floats, Floats]:
        """Between the observations and a tile's pixels, and those pixels' own variances."""
        prints, count = self._window.footprints, len(self._window.footprints)
        variance = np.full((tile.rows, tile.columns), sum(k.weight for k in self._plain), float)
        if self._plain:
            down = self._down[prints.axes[0].kinds, :, tile.row : tile.row + tile.rows]
            across = self._across[prints.axes[1].kinds, :, tile.column : tile.column + tile.columns]
            cross = down.transpose(0, 2, 1).copy() @ across.copy()
        else:
            cross = np.zeros((count, *variance.shape))
        if self._halos is not None:
            top = prints.top - (len(self._halos) - prints.down.shape[1]) // 2
            left = prints.left - (self._halos.shape[2] - prints.across.shape[1]) // 2
            loops.scatter_halos(self._halos, top - tile.row, left - tile.column, cross)
        for layer, image in self._short:
            if meeting := _meeting(layer, image, tile):
                variance[meeting[1]] += layer.weight * image[meeting[0]] ** 2
        for modes in self._long:
            modes.add_to(cross, variance, tile)
        return cross.reshape(count, -1), variance.ravel()

    def _blur_plain(self, axis: int) -> Floats:
        """(kinds of footprint, layers, pixels)."""
        size, pixel = self._window.shape[axis], self._window.pixel[axis]
        parts = [self._spread[axis] @ _gaussian(size, size, k.length / pixel) for k in self._plain]
        return np.stack(parts, axis=1)

    def _blur_short(self) -> Floats:
        window, prints = self._window, self._window.footprints
        size = (prints.down.shape[1], prints.across.shape[1])

        def reach(length: float) -> list[int]:
            return [int(window.lengths_away * length / pixel) for pixel in window.pixel]

        most = reach(max(layer.length for layer, _ in self._short))
        halos = np.zeros((size[0] + 2 * most[0], len(prints), size[1] + 2 * most[1]))
        for layer, image in self._short:
            top, left = prints.top - layer.top, prints.left - layer.left
            rows, columns = image.shape
            chosen = np.flatnonzero(
                (top > -size[0]) & (top < rows) & (left > -size[1]) & (left < columns)
            )
            if not len(chosen):
                continue
            top, left, far = top[chosen], left[chosen], reach(layer.length)
            patches = np.zeros((size[0], len(chosen), size[1]))
            loops.weigh(image, top, left, prints.down[chosen], prints.across[chosen], patches)
            down, across = (
                _gaussian(n + 2 * r, n, layer.length / pixel)
                for n, r, pixel in zip(size, far, window.pixel)
            )
            added = patches.reshape(-1, size[1]) @ (layer.weight * across.T)
            added = (down @ added.reshape(size[0], -1)).reshape(len(down), len(chosen), -1)
            loops.add_halos(halos, chosen, added, image, top - far[0], left - far[1])
        return halos


class _Modes:
    """A layer as its image times the eigenfunctions of its Gaussian."""

    def __init__(self, window: Window, layer: Layer, image: Floats) -> None:
        self._layer, self._image = layer, math.sqrt(layer.weight) * image
        self._down, self._across, self._kept = _mode_pairs(
            image.shape, layer.length, window.pixel, window.tolerance
        )
        prints, rows = window.footprints, window.footprints.axes[0]
        self.blurred = loops.blur_modes(
            self._image,
            self._down,
            self._across,
            self._kept,
            rows.first - layer.top,
            rows.weights,
            rows.kinds,
            prints.left - layer.left,
            prints.across,
        )

    def add_to(self, cross: Floats, variance: Floats, tile: Tile) -> None:
        if not (meeting := _meeting(self._layer, self._image, tile)):
            return
        (rows, columns), there = meeting
        down, across = self._down[self._kept[:, 0], rows], self._across[self._kept[:, 1], columns]
        sharp = np.multiply(
            down[:, :, None] * across[:, None], self._image[rows, columns], order="C"
        )
        variance[there] += np.einsum("kij,kij->ij", sharp, sharp)
        if sharp.shape[1:] == variance.shape:
            add_product(self.blurred, sharp, cross)
        else:
            loops.add_in_box(self.blurred, sharp, there[0].start, there[1].start, cross)


def _meeting(layer: Layer, image: Floats, tile: Tile) -> list[tuple[slice, slice]]:
    """Where the two overlap, in the image and in the tile; empty if they do not."""
    top, bottom = max(layer.top, tile.row), min(layer.top + len(image), tile.row + tile.rows)
    left = max(layer.left, tile.column)
    right = min(layer.left + image.shape[1], tile.column + tile.columns)
    if bottom <= top or right <= left:
        return []
    return [
        (slice(top - row, bottom - row), slice(left - column, right - column))
        for row, column in ((layer.top, layer.left), (tile.row, tile.column))
    ]
