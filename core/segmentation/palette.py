"""Reduces any number of bands, in any unit, to a few channels that are alike all over a scene."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from ..arrays import Bools, Floats

PERCENTILES = (2, 98)
MOST_CHANNELS = 8
WHITENING = 0.4  # 0.5 would give faint and strong combinations of bands the same weight
FAINTEST = 1e-4  # a combination with less of the strongest one's variance is a repeated band
BRIDGES = ((1.5, 1.0), (4.0, 0.05), (12.0, 0.0025))  # widths in pixels, and their weights


@dataclass(frozen=True)
class Palette:
    """Channel k is the sum over bands of weights[k] x (band - centre), plus offsets[k]."""

    centres: Floats
    weights: Floats
    offsets: Floats

    def apply(self, bands: Iterable[Floats]) -> tuple[Floats, Bools]:
        """The channels, and the pixels at which a band that counts has a value."""
        channels: Floats = np.zeros(0)
        known: Bools = np.zeros(0, bool)
        for band, centre, weights in zip(bands, self.centres, self.weights.T):
            if not channels.size:
                channels = np.zeros((len(weights), *band.shape), np.float32)
                known = np.zeros(band.shape, bool)
            if weights.any():
                known |= np.isfinite(band)
                channels += weights.astype(np.float32)[:, None, None] * _bridged(band - centre)
        return channels + self.offsets.astype(np.float32)[:, None, None], known


class Sample:
    """The statistics of patches (bands, rows, columns) of a scene, which may have gaps."""

    def __init__(self, patches: Sequence[Floats]) -> None:
        self._patches = patches
        values = np.hstack([patch.reshape(len(patch), -1) for patch in patches])
        low, high = np.array([_range(band) for band in values]).T
        self.empty: Bools = np.isnan(low)
        self.varied: Bools = high > low
        self._centres = np.nan_to_num((low + high) / 2)
        self._scales = np.divide(1, high - low, out=np.zeros(len(low)), where=self.varied)

    def for_edges(self) -> Palette:
        """Channels in which a change of hue counts nearly as much as one of brightness."""
        steps = [np.diff(patch, axis=axis) for patch in self._stretched() for axis in (1, 2)]
        weights = _components(steps, MOST_CHANNELS) * self._scales
        return Palette(self._centres, weights, np.zeros(len(weights)))

    def for_viewing(self) -> Palette:
        """Red, green and blue, mostly from 0 to 1: three bands as they are, or else mixtures."""
        own: Floats = np.eye(len(self.varied))[self.varied]
        if len(own) > 3:
            own = _components(self._stretched(), 3)
        mix = own[[0, len(own) // 2, -1]] * self._scales
        unscaled = Palette(self._centres, mix, np.zeros(3))
        shown = np.hstack([c[:, known] for c, known in map(unscaled.apply, self._patches)])
        low, high = np.array([_range(channel) for channel in shown]).T
        span = np.where(high > low, high - low, 1.0)
        return Palette(self._centres, mix / span[:, None], -low / span)

    def _stretched(self) -> list[Floats]:
        """Outliers, such as glints, are held back so that they do not decide the mixtures."""
        centres, scales = self._centres[:, None, None], self._scales[:, None, None]
        return [((patch - centres) * scales).clip(-1, 1) for patch in self._patches]


def _range(values: Floats) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if not len(known):
        return np.nan, np.nan
    low, high = np.percentile(known, PERCENTILES)
    return (low, high) if high > low else (known.min(), known.max())


def _components(images: Sequence[Floats], most: int) -> Floats:
    """Principal components as rows, the strongest first, partly whitened."""
    values = np.hstack([image.reshape(len(image), -1) for image in images])
    known = np.isfinite(values)
    values[~known] = 0
    values -= known * (values.sum(axis=1) / known.sum(axis=1).clip(1))[:, None]
    variances, vectors = np.linalg.eigh(values @ values.T)
    if not variances[-1] > 0:
        return np.eye(len(values))[:most]
    shares = (variances / variances[-1])[::-1][:most]
    shares = shares[shares > FAINTEST]
    rows = vectors.T[::-1][: len(shares)]
    signs = np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])
    return rows * (signs * shares**-WHITENING)[:, None]


def _bridged(band: Floats) -> Floats:
    """Gaps take the values round them and fade to 0, so that a cloud's rim is no edge."""
    known = np.isfinite(band)
    values = np.where(known, band, 0).astype(np.float32)
    if known.all() or not known.any():
        return values
    total, weight = (
        sum(share * gaussian_filter(image, width, truncate=3) for width, share in BRIDGES)
        for image in (values, known.astype(np.float32))
    )
    return np.where(known, values, total / (weight + 1e-4))
