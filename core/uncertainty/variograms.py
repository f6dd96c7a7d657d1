"""Variograms and correlations of images, by which members are compared with their scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)  # pixels
MOST_LINES = 200


def lags_for(shape: tuple[int, ...]) -> list[int]:
    return [lag for lag in LAGS if lag <= max(shape) / 2]


def semivariances(image: Floats, lags: Sequence[int]) -> Floats:
    """Along rows and columns together. NaN where no pair has the lag."""
    sums = np.zeros((2, len(lags)))
    for lines in (image, image.T):
        lines = np.array(lines[:: -(-len(lines) // MOST_LINES)], float, order="C")
        for k, lag in enumerate(lags):
            squares = (lines[:, lag:] - lines[:, :-lag]) ** 2
            known = np.isfinite(squares)
            sums[:, k] += squares.sum(where=known), np.count_nonzero(known)
    return sums[0] / np.where(sums[1], 2 * sums[1], np.nan)


def nugget_of(image: Floats) -> float:
    """Where the line through the first two lags meets the axis, if that is above 0."""
    first, second = semivariances(image, (1, 2))
    return float(np.nan_to_num(np.clip(2 * first - second, 1e-6 * first, first)))


def correlation_length(image: Floats) -> float:
    """In pixels: where the variogram first reaches 1 - 1/e of its greatest value."""
    lags = lags_for(image.shape)
    rising = np.maximum.accumulate(np.nan_to_num(np.r_[0, semivariances(image, lags)]))
    if not rising[-1] > 0:
        return float(max(lags, default=1))
    return max(float(np.interp((1 - np.exp(-1)) * rising[-1], rising, [0, *lags])), 1.0)


@dataclass(frozen=True)
class Texture:
    variograms: Floats  # (variables, lags)
    correlations: Floats  # of each pair of variables, in the order of `np.triu_indices`

    @classmethod
    def of(cls, images: Sequence[Floats]) -> Texture:
        step = -(-len(images[0]) // MOST_LINES)
        sample = np.array([image[::step].ravel() for image in images], float)
        sample = sample[:, np.isfinite(sample).all(axis=0)]
        with np.errstate(all="ignore"):
            pairs = np.atleast_2d(np.corrcoef(sample))[np.triu_indices(len(images), 1)]
        return cls(np.array([semivariances(one, lags_for(one.shape)) for one in images]), pairs)
