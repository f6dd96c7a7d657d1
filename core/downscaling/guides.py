"""Turns guide images into regressors.

A guide is split into a background, somewhat more blurred than the sensor's image, and its detail.
Each has a slope of its own, and neither has a step at the edge of a gap.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from .psf import Psf

WIDTH, CUT = 1.5, 3.0  # of the blur: its sd in the sensor's scale, and its reach in those sds
MOST_AXES, WEAKEST = 3, 0.01  # the latter a share of the variance; a weaker axis is mostly noise
FADE = 0.1  # the share of known pixels nearby at which a background has begun to fade
BENDS = (-1.0, 0.0, 1.0)  # standard deviations from the mean


def detail_reach(psf: Psf) -> int:
    return psf.pixels_over(WIDTH * CUT * psf.scale) + 2


def _sums(images: Floats, sd: float | tuple[float, float]) -> Iterator[tuple[Floats, Floats]]:
    """Yield for each image the Gaussian sums of its known pixels and of their weights."""

    def blur(image: Floats) -> Floats:
        return ndimage.gaussian_filter(image, sd, mode="constant", truncate=CUT)

    last, weights = None, images
    for image in images:
        if not (known := np.isfinite(image)).any():
            yield np.zeros(image.shape), np.zeros(image.shape)
            continue
        if last is None or not np.array_equal(known, last):
            last, weights = known, blur(known.astype(float))
        yield blur(np.where(known, image, 0.0)), weights


def smoothed(images: Floats, sd: float | tuple[float, float]) -> Floats:
    """Return a Gaussian mean of the known pixels of each image. Gaps stay NaN."""
    found = np.full(images.shape, np.nan)
    for image, smooth, (sums, weights) in zip(images, found, _sums(images, sd)):
        np.divide(sums, weights, out=smooth, where=np.isfinite(image))
    return found


def split(images: Floats, psf: Psf) -> tuple[Floats, Floats]:
    """Return the details, which are 0 in a gap, and the backgrounds, which fade to 0 across it."""
    backgrounds = np.zeros(images.shape)
    for k, (sums, weights) in enumerate(_sums(images, psf.in_pixels(WIDTH * psf.scale))):
        backgrounds[k] = sums / np.hypot(weights, FADE * (1 - weights) ** 4)
    return np.nan_to_num(images - backgrounds), backgrounds


@dataclass(frozen=True)
class GuideBasis:
    """The bands' means and spreads, and the principal axes of the standardised bands."""

    means: Floats
    spreads: Floats
    axes: Floats  # (axes, bands), each scaled to a variance of 1

    @classmethod
    def of(cls, samples: Sequence[Floats]) -> GuideBasis:
        """Find the basis from the guides (bands, rows, columns) at a few places."""
        values = np.hstack([s.reshape(len(s), s.shape[1] * s.shape[2]) for s in samples])
        values = np.ma.masked_invalid(values[:, :: 1 + values.shape[1] // 100_000])
        if not len(values):
            return cls(np.zeros(0), np.ones(0), np.zeros((0, 0)))
        means, spreads = values.mean(axis=1).filled(0), values.std(axis=1).filled(0)
        spreads[spreads <= 1e-6 * np.abs(means)] = np.inf  # a flat band guides nothing
        scores = ((values - means[:, None]) / spreads[:, None]).filled(0)
        some = max(int(scores.any(axis=0).sum()), 1)
        strengths, axes = np.linalg.eigh(scores @ scores.T / some)
        kept = np.flatnonzero(strengths > WEAKEST * strengths.sum())[::-1][:MOST_AXES]
        return cls(means, spreads, axes[:, kept].T / np.sqrt(strengths[kept, None]))

    def scores(self, guides: Floats, guide_blur: float) -> Floats:
        """Return the bands, standardised, and blurred by `guide_blur` pixels."""
        standard = (guides - self.means[:, None, None]) / self.spreads[:, None, None]
        return smoothed(standard, guide_blur) if guide_blur else standard

    def curved(self, scores: Floats) -> Floats:
        """Return bounded bends and products of the axes, which make the regression nonlinear."""
        if not len(self.axes):
            return np.zeros((0, *scores.shape[1:]))
        known = np.isfinite(scores)
        along = np.tensordot(self.axes, np.where(known, scores, 0), 1)
        along[:, 2 * known.sum(axis=0) <= len(scores)] = np.nan
        bends = [np.tanh(axis - bend) for axis in along for bend in BENDS]
        pairs = itertools.combinations(np.tanh(along / 2), 2)
        return np.array(bends + [2 * first * second for first, second in pairs])
