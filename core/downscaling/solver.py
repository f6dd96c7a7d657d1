"""Area-to-point kriging of the fine pixels from coarse ones, in overlapping tiles with a margin."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..compiled import cholesky
from ..geometry.grid import Tile
from .assembly import Assembly
from .components import Component, crop
from .matrices import explained_variance, invert_triangle
from .pieces import Observations
from .psf import Blur, Psf

MOST_AT_ONCE = 1_500_000  # covariances between observations and pixels
LOCAL_WIDTH, LOCAL_PRIOR = 0.9, 3.0  # in the sensor's scale, and in observations


@dataclass(frozen=True)
class Prior:
    """The prior mean and covariance of the fine pixels of a piece."""

    background: Floats  # this and the detail make up the mean
    detail: Floats
    components: Sequence[Component]
    noise: float  # the variance of an observation
    adaptive: bool  # whether variances follow how well the observations nearby predict each other
    jitter: float = 0.0  # the variance of an observation's place, in coarse pixels squared
    least_variance: Floats | None = None  # of the result


@dataclass(frozen=True)
class Tiling:
    """Tiles that span `step` + `overlap` fine pixels, and fade in and out over the overlap."""

    step: int
    overlap: int
    margin: int
    tolerance: float = 1e-3

    @classmethod
    def suited_to(cls, psf: Psf) -> Tiling:
        step = 2 ** round(math.log2(max(12 * psf.spacing / min(psf.pixel), 8)))
        margin = max(2.0 * psf.fwhm, 4 * psf.spacing)
        return cls(min(step, 256), min(step, 256) // 8, psf.pixels_over(margin))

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
    observations: Observations, prior: Prior, psf: Psf, tiling: Tiling, area: Tile, wanted: Bools
) -> Floats:
    """Return the weighted sums of the means and variances, and the weights: (3, rows, columns).

    They cover the piece, and the tiles start in `area`. Tiles with no wanted pixel are left out.
    """
    sums, fade = np.zeros((3, *wanted.shape)), tiling.fade()
    blur = Blur(observations.rows, observations.columns, psf.sd).apply
    residuals = (
        observations.values
        - blur(prior.background)
        - observations.detail_shares * blur(prior.detail)
    )
    for tile in tiling.tiles(area):
        near = observations.inside(tile.grown(tiling.margin))
        if not (wanted[tile.slices].any() and near.any()):
            continue
        given = observations.where(near), residuals[near]
        mean, variance = _solve_tile(*given, prior, psf, tiling, tile)
        if prior.least_variance is not None:
            variance = np.maximum(variance, prior.least_variance[tile.slices])
        mean += prior.background[tile.slices] + prior.detail[tile.slices]
        for total, part in zip(sums, (mean, variance, np.ones(1))):
            total[tile.slices] += fade * part
    return sums


def _solve_tile(
    observations: Observations,
    residuals: Floats,
    prior: Prior,
    psf: Psf,
    tiling: Tiling,
    tile: Tile,
) -> tuple[Floats, Floats]:
    rim = tiling.margin + psf.reach
    around = tile.grown(rim)
    assembly = Assembly(
        observations.window(around, psf, tiling.tolerance), crop(prior.components, around)
    )
    noise = prior.noise + prior.jitter * observations.squared_slopes + observations.fill_variances
    root = _inverse_root(assembly.observed(), noise)
    weights = root @ (residuals @ root)
    mean, variance = np.empty((2, tile.rows, tile.columns))
    rows = max(MOST_AT_ONCE // (len(observations) * tile.columns), 1)
    for row in range(0, tile.rows, rows):
        part = Tile(rim, rim + row, tile.columns, min(rows, tile.rows - row))
        cross, own = assembly.predicted(part)
        mean[row : row + rows] = (weights @ cross).reshape(part.rows, -1)
        left = np.maximum(own - explained_variance(root, cross), 0)
        variance[row : row + rows] = left.reshape(part.rows, -1)
    if prior.adaptive:
        squared_errors = weights**2 / np.einsum("ij,ij->i", root, root)
        variance *= _local_scale(observations, squared_errors, psf, tile)
    return mean, variance


def _inverse_root(covariance: Floats, noise: Floats) -> Floats:
    """Return the upper triangle U for which U U' is the inverse, with the noise added."""
    size, flags = len(noise), np.zeros(4, np.int32)
    for jitter in (1e-11, 1e-7, 1e-5, 1e-3, 1e-1):  # against rounding, and what was left out
        factor = covariance.copy()
        factor.flat[:: size + 1] += noise + jitter * covariance.diagonal().max()
        if cholesky(factor, size, flags):
            invert_triangle(factor)
            return factor
    raise np.linalg.LinAlgError("The covariance of a tile is not positive definite.")


def _local_scale(
    observations: Observations, squared_errors: Floats, psf: Psf, tile: Tile
) -> Floats:
    """Return a local mean of the squared standardised leave-one-out errors, shrunk toward 1."""
    height, width = psf.in_pixels(LOCAL_WIDTH * psf.scale)
    down = (tile.row + np.arange(tile.rows)[:, None] - observations.rows) / height
    across = (tile.column + np.arange(tile.columns) - observations.columns[:, None]) / width
    down, across = (
        np.exp(-0.5 * down**2) * (observations.fill_variances == 0),
        np.exp(-0.5 * across**2),
    )
    return ((down * squared_errors) @ across + LOCAL_PRIOR) / (down @ across + LOCAL_PRIOR)
