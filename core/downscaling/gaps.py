"""Prefills the missing pixels of a coarse image, and estimates the variance of those fills.

A hole may be far wider than a tile, so it is filled on the coarse grid, where that is cheap.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..arrays import Bools, Floats
from .guides import smoothed

POWER = 3.5  # of the inverse distance that weighs the rim of a hole
INFLATION = 1.6  # times the semivariance; it makes the intervals hold in simulated clouds
REPEATS = 0.03  # of the neighbours on slopes
CRACK = 2  # pixels; a gap twice as wide as this is closed even at the image's edge


@dataclass(frozen=True)
class CoarseImage:
    """A coarse image, with the arrays that `Observations` has. They are None if it has no fills."""

    values: Floats
    fill_variances: Floats | None = None
    detail_shares: Floats | None = None
    extra_variance: Floats | None = None  # variance that the result has beyond the solver's


def repeats_pixels(values: Floats) -> bool:
    """Whether neighbours are often equal even on slopes, as after nearest-neighbour gridding."""
    rows = values[:: 1 + len(values) // 200]
    first, second, third, fourth = (rows[:, k : rows.shape[1] - 3 + k] for k in range(4))
    known = np.isfinite(rises := np.abs(fourth - first) + 0 * (second + third))
    if not known.any():
        return False
    steep = known & (rises > np.median(rises[known]))
    return bool(((second == third) & steep).sum() > REPEATS * steep.sum())


def squared_slopes_of(values: Floats) -> Floats:
    """Return the squared slope of the smoothed image, which is 0 beside a gap."""
    if min(values.shape) < 2:
        return np.zeros(values.shape)
    down, across = np.gradient(smoothed(values[None].astype(float), 1.0)[0])
    return np.nan_to_num(down**2 + across**2)


def with_holes(known: Bools) -> Bools:
    """Return the known pixels and the gaps that they enclose. A border of no data stays out."""
    if known.all():
        return known
    side, padded = 2 * CRACK + 1, np.pad(known, CRACK)
    closed = ndimage.minimum_filter(ndimage.maximum_filter(padded, side), side)
    return ndimage.binary_fill_holes(closed[CRACK:-CRACK, CRACK:-CRACK])


def prefill(values: Floats, wanted: Bools, pattern: Floats | None = None) -> CoarseImage:
    """Fill the wanted gaps from their rims, along with the `pattern` as far as the image has it."""
    gaps = wanted & np.isnan(values)
    if not gaps.any():
        return CoarseImage(values)
    distances = ndimage.distance_transform_edt(np.isnan(values))
    guess: Floats = np.zeros(1)
    detail_shares: Floats = np.zeros(1)
    if pattern is not None and (both := np.isfinite(pattern + values)).sum() > 30:
        own, expected = (_changes(np.where(both, image, np.nan), 3) for image in (values, pattern))
        if (shared := float(own @ expected)) > 0:
            slope = shared / float(expected @ expected)
            detail_shares = slope * shared / (own @ own) * np.isfinite(pattern)
            guess = min(slope, 2.0) * _interpolated(pattern, wanted)
    residuals = values - guess
    lags, semivariances = _variogram(residuals, distances[gaps].max())
    least = (1e-7 * float(np.nanmax(np.abs(values)))) ** 2 + 1e-60
    return CoarseImage(
        np.where(gaps, guess + _interpolated(residuals, gaps), values),
        np.where(gaps, np.interp(np.minimum(distances, 2), lags, semivariances) + least, 0),
        np.where(gaps, detail_shares, 1),
        np.where(gaps, INFLATION * np.interp(1.5 * distances - 1, lags, semivariances), 0),
    )


def _interpolated(image: Floats, wanted: Bools) -> Floats:
    """Fill the wanted gaps by inverse distance weighting, as one convolution."""
    known = np.isfinite(image)
    if not (gaps := wanted & ~known).any():
        return image
    reach = math.ceil(2 * ndimage.distance_transform_edt(~known)[gaps].max()) + 8
    shape = [fft.next_fast_len(side + min(reach, side), True) for side in image.shape]
    y, x = np.meshgrid(*(fft.fftfreq(n, 1 / n) for n in shape), indexing="ij", sparse=True)
    distances = np.hypot(y, x).clip(1)
    kernel = fft.rfft2(distances**-POWER * (1 - (distances / reach) ** 2).clip(0) ** 2)
    level = float(image[known].mean(dtype=float))
    sums, weights = (
        fft.irfft2(fft.rfft2(part, shape) * kernel, shape)[: len(image), : image.shape[1]][gaps]
        for part in (np.where(known, image - level, 0).astype(float), known.astype(float))
    )
    filled = image.astype(float)
    filled[gaps] = level + sums / weights
    return filled


def _changes(image: Floats, lag: int) -> Floats:
    """Return the differences between known pixels that lie `lag` apart, down or across."""
    step = 1 + math.isqrt(image.size) // 500
    down, across = image[:, ::step], image[::step]
    changes = np.r_[
        (down[lag:] - down[:-lag]).ravel(), (across[:, lag:] - across[:, :-lag]).ravel()
    ]
    return changes[np.isfinite(changes)].astype(float)


def _variogram(image: Floats, farthest: float) -> tuple[Floats, Floats]:
    """Return lags (pixels) and semivariances, which start from 0 and never fall."""
    lags, semivariances = [0], [0.0]
    for lag in (2**k for k in range(math.ceil(math.log2(2 * farthest)) + 1)):
        if len(changes := _changes(image, lag)) >= 30:
            lags.append(lag)
            semivariances.append(float(np.mean(changes**2)) / 2)
    if len(lags) == 1:
        lags, semivariances = [0, 1], [0.0, float(np.nanvar(image))]
    return np.array(lags, float), np.maximum.accumulate(semivariances)
