"""Kriging of the fine pixels from the blurred observations, in overlapping tiles with a margin."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import cholesky
from ..geometry.grid import Tile
from .assembly import Assembly
from .footprints import Footprints, Optics
from .layers import Layer, crop
from .matrices import explained_variance, invert_triangle
from .pieces import Readings, grown, span

MOST_AT_ONCE = 1_500_000  # covariances between observations and pixels
LOCAL_WIDTH, LOCAL_PRIOR = 0.9, 3.0  # in the sensor's scale, and in observations


@dataclass(frozen=True)
class Prior:
    """Over a piece."""

    background: Floats  # this and the detail make up the mean
    detail: Floats
    layers: Sequence[Layer]
    noise: float  # the variance of a reading
    adaptive: bool  # whether variances follow how well the readings nearby predict each other
    jitter: float = 0.0  # the variance of a reading's place, in coarse pixels squared
    least_variance: Floats | None = None  # of the result


@dataclass(frozen=True)
class Tiling:
    """In fine pixels. A tile spans `step` + `overlap`, and fades in and out over the overlap."""

    step: int
    overlap: int
    margin: int
    tolerance: float = 1e-3

    @classmethod
    def suited_to(cls, optics: Optics) -> Tiling:
        step = 2 ** round(math.log2(max(12 * optics.spacing / min(optics.pixel), 8)))
        margin = max(2.0 * optics.fwhm, 4 * optics.spacing)
        return cls(min(step, 256), min(step, 256) // 8, optics.pixels_over(margin))

    def tiles(self, area: Tile) -> Iterator[Tile]:
        size = self.step + self.overlap
        for row in range(area.row, area.row + area.rows, self.step):
            for column in range(area.column, area.column + area.columns, self.step):
                yield Tile(column, row, size, size)

    def fade(self) -> Floats:
        rise = np.sin(np.pi / 2 * (np.arange(self.overlap) + 0.5) / max(self.overlap, 1)) ** 2
        line = np.r_[rise, np.ones(self.step - self.overlap), rise[::-1]]
        return np.outer(line, line)


def solve(
    readings: Readings, prior: Prior, optics: Optics, tiling: Tiling, area: Tile, wanted: Bools
) -> Floats:
    """The weighted sums of the means and of the variances, and the weights: (3, rows, columns).

    They cover the piece, and the tiles start in `area`. Tiles with no wanted pixel are left out.
    """
    sums, fade = np.zeros((3, *wanted.shape)), tiling.fade()
    blur = Footprints(readings.rows, readings.columns, optics.sd).blur
    residuals = readings.values - blur(prior.background) - readings.detailed * blur(prior.detail)
    for tile in tiling.tiles(area):
        near = readings.inside(grown(tile, tiling.margin))
        if not (wanted[span(tile)].any() and near.any()):
            continue
        given = readings.where(near), residuals[near]
        mean, variance = _solve_tile(*given, prior, optics, tiling, tile)
        if prior.least_variance is not None:
            variance = np.maximum(variance, prior.least_variance[span(tile)])
        mean += prior.background[span(tile)] + prior.detail[span(tile)]
        for total, part in zip(sums, (mean, variance, np.ones(1))):
            total[span(tile)] += fade * part
    return sums


def _solve_tile(
    readings: Readings,
    residuals: Floats,
    prior: Prior,
    optics: Optics,
    tiling: Tiling,
    tile: Tile,
) -> tuple[Floats, Floats]:
    rim = tiling.margin + optics.reach
    around = grown(tile, rim)
    assembly = Assembly(
        readings.window(around, optics, tiling.tolerance), crop(prior.layers, around)
    )
    noise = prior.noise + prior.jitter * readings.steepness + readings.doubts
    root = _inverse_root(assembly.observed(), noise)
    weights = root @ (residuals @ root)
    mean, variance = np.empty((2, tile.rows, tile.columns))
    rows = max(MOST_AT_ONCE // (len(readings) * tile.columns), 1)
    for row in range(0, tile.rows, rows):
        part = Tile(rim, rim + row, tile.columns, min(rows, tile.rows - row))
        cross, own = assembly.predicted(part)
        mean[row : row + rows] = (weights @ cross).reshape(part.rows, -1)
        left = np.maximum(own - explained_variance(root, cross), 0)
        variance[row : row + rows] = left.reshape(part.rows, -1)
    if prior.adaptive:
        surprises = weights**2 / np.einsum("ij,ij->i", root, root)
        variance *= _local_scale(readings, surprises, optics, tile)
    return mean, variance


def _inverse_root(covariance: Floats, noise: Floats) -> Floats:
    """The upper triangle U for which U U' is the inverse, with the noise added."""
    size, flags = len(noise), np.zeros(4, np.int32)
    for jitter in (1e-11, 1e-7, 1e-5, 1e-3, 1e-1):  # against rounding, and what was left out
        factor = covariance.copy()
        factor.flat[:: size + 1] += noise + jitter * covariance.diagonal().max()
        if cholesky(factor, size, flags):
            invert_triangle(factor)
            return factor
    raise np.linalg.LinAlgError("The covariance of a tile is not positive definite.")


def _local_scale(readings: Readings, surprises: Floats, optics: Optics, tile: Tile) -> Floats:
    """A local mean of the squared leave-one-out errors in standard deviations, shrunk toward 1."""
    height, width = optics.in_pixels(LOCAL_WIDTH * optics.scale)
    down = (tile.row + np.arange(tile.rows)[:, None] - readings.rows) / height
    across = (tile.column + np.arange(tile.columns) - readings.columns[:, None]) / width
    down, across = np.exp(-0.5 * down**2) * (readings.doubts == 0), np.exp(-0.5 * across**2)
    return ((down * surprises) @ across + LOCAL_PRIOR) / (down @ across + LOCAL_PRIOR)
