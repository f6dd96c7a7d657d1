"""The empirical space-time variogram is half the mean squared difference of pairs, by lag."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..observations import DAY

DISTANCE_CLASSES, TIME_LAGS = 15, 6
MOST_PAIRS = 40_000_000


class Empirical(NamedTuple):
    """Each lag class that has pairs has an entry. Pairs at one place are a class of their own."""

    distance_km: Floats  # the mean of the class
    time_lag_days: Floats  # its middle
    pairs: Floats
    semivariance: Floats
    observations: int  # that were paired


def empirical_variogram(
    points: Floats, values: Floats, max_km: float | None, max_days: float | None
) -> Empirical:
    """Pair up rows of (x, y, z, day) that are in random order, or the first of very many.

    By default distances reach a third of the data's diagonal, and times six of their steps.
    """
    max_km = max_km or float(np.linalg.norm(np.ptp(points[:, :DAY], axis=0))) / 3
    step, lags = _time_lags(np.unique(points[:, DAY]), max_days)

    def partners(count: int) -> tuple[Floats, Floats, Ints]:
        order = np.argsort(points[:count, DAY], kind="stable")
        days = points[order, DAY]
        ends = np.searchsorted(days, days + (lags + 0.5) * step)
        return points[order].T.copy(), values[order], ends

    pairs = float((partners(len(values))[2] - np.arange(len(values))).sum())
    count = min(len(values), int(len(values) * (MOST_PAIRS / pairs) ** 0.5))
    places, values, ends = partners(count)
    width = DISTANCE_CLASSES + 2  # with one for no distance, and one for too much
    sums = np.zeros((3, (lags + 1) * width))
    for first, end in enumerate(ends.tolist()):
        offsets = places[:, first + 1 : end] - places[:, first, None]
        km = np.sqrt(offsets[0] ** 2 + offsets[1] ** 2 + offsets[2] ** 2)
        ring = np.minimum(np.ceil(km * (DISTANCE_CLASSES / max_km) - 1e-9), width - 1)
        index = (np.minimum(np.floor(offsets[DAY] / step + 0.5), lags) * width + ring).astype(int)
        squares = (values[first + 1 : end] - values[first]) ** 2 / 2
        for row, weights in zip(sums, (None, km, squares)):
            row += np.bincount(index, weights, len(row))
    lag, ring = np.divmod(np.arange(sums.shape[1]), width)
    used = (sums[0] > 0) & (ring < width - 1)
    number, distances, squares = sums[:, used]
    return Empirical(distances / number, lag[used] * step, number, squares / number, count)


def _time_lags(times: Floats, max_days: float | None) -> tuple[float, int]:
    """Return the days that a class of time lags spans, and how many classes follow the first."""
    if len(times) < 2:
        return 1.0, 0
    span = float(times[-1] - times[0])
    # Soundings come seconds apart, but it is days that are compared.
    step = max(float(np.median(np.diff(times))), 1.0 if span > TIME_LAGS else span / 24)
    if max_days is None:
        return step, TIME_LAGS
    lags = min(max(round(max_days / step), 1), 2 * TIME_LAGS)
    return max_days / lags, lags
