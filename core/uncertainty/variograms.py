"""Variograms and correlations of images, by which members are compared with their scene."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

LAGS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96)  # pixels
MOST_LINES = 200
COMPARED_MEMBERS = 20


def lags_for(shape: tuple[int, ...]) -> list[int]:
    return [lag for lag in LAGS if lag <= max(shape) / 2]


def semivariances(image: Floats, lags: Sequence[int]) -> Floats:
    """The empirical variogram along rows and columns together; NaN where no pair has the lag."""
    sums = np.zeros((2, len(lags)))
    for lines in (image, image.T):
        lines = np.array(lines[:: -(-len(lines) // MOST_LINES)], float, order="C")
        for k, lag in enumerate(lags):
            squares = (lines[:, lag:] - lines[:, :-lag]) ** 2
            known = np.isfinite(squares)
            sums[:, k] += squares.sum(where=known), np.count_nonzero(known)
    return sums[0] / np.where(sums[1], 2 * sums[1], np.nan)


def nugget_of(image: Floats) -> float:
    """The nugget: where the line through the first two lags meets the axis, if that is above 0."""
    first, second = semivariances(image, (1, 2))
    return float(np.nan_to_num(np.clip(2 * first - second, 1e-6 * first, first)))


def correlation_length(image: Floats) -> float:
    """The lag in pixels at which the variogram first reaches 1 - 1/e of its greatest value."""
    lags = lags_for(image.shape)
    rising = np.maximum.accumulate(np.nan_to_num(np.r_[0, semivariances(image, lags)]))
    if not rising[-1] > 0:
        return float(max(lags, default=1))
    return max(float(np.interp((1 - np.exp(-1)) * rising[-1], rising, [0, *lags])), 1.0)


@dataclass(frozen=True)
class SpatialStatistics:
    variograms: Floats  # (variables, lags)
    correlations: Floats  # of each pair of variables, in the order of `np.triu_indices`

    @classmethod
    def of(cls, images: Sequence[Floats]) -> SpatialStatistics:
        step = -(-len(images[0]) // MOST_LINES)
        sample = np.array([image[::step].ravel() for image in images], float)
        sample = sample[:, np.isfinite(sample).all(axis=0)]
        with np.errstate(all="ignore"):
            pairs = np.atleast_2d(np.corrcoef(sample))[np.triu_indices(len(images), 1)]
        return cls(np.array([semivariances(one, lags_for(one.shape)) for one in images]), pairs)


@dataclass(frozen=True)
class Reproduction:
    """This compares jointly drawn realisations with the scene, by variograms and correlations."""

    names: Sequence[str]
    lags: Sequence[int]
    observed: SpatialStatistics
    members: list[SpatialStatistics]

    @classmethod
    def of(cls, images: Mapping[str, Floats]) -> Reproduction:
        own = list(images.values())
        return cls(list(images), lags_for(own[0].shape), SpatialStatistics.of(own), [])

    def variogram_error(self) -> float:
        """The largest share by which the members' mean variogram misses the scene's."""
        drawn, own = np.mean([m.variograms for m in self.members], axis=0), self.observed.variograms
        misses = abs(drawn / np.where(own > 0, own, np.nan) - 1)
        return float(np.fmax.reduce(misses, None, initial=0))

    def correlation_error(self) -> float:
        drawn = np.mean([member.correlations for member in self.members], axis=0)
        return float(np.fmax.reduce(abs(drawn - self.observed.correlations), initial=0))

    def describe(self) -> str:
        text = f"The members' variograms miss the scene's by up to {self.variogram_error():.0%}"
        if len(self.names) > 1:
            text += f", and their correlations by up to {self.correlation_error():.2f}"
        return f"{text} ({', '.join(self.names)})."
