"""The Gaussian covariance of each field, from fine and from coarse residuals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..kriging.optimiser import minimise
from .likelihood import projector_of

FEWEST_FINE, FEWEST_COARSE = 20, 6  # pixels of a field on one date
SIDE, MOST_SQUARES = 13, 3  # of the squares of pixels whose likelihoods are multiplied
SHORTEST, NUGGETS = 0.3, (1e-7, 2.0)  # pixels; and shares of the sample variance


class Kernel(NamedTuple):
    """variance exp(-d^2 / (2 length^2)), with the length in metres."""

    variance: float
    length: float


class Status(IntEnum):
    OK = 0
    TOO_FEW_PIXELS = 1
    FLAT = 2
    ON_A_BOUND = 3
    NOT_CONVERGED = 4


class FieldFit(NamedTuple):
    status: Status
    length: float = math.nan
    variance: float = math.nan
    nugget: float = math.nan


def typical_kernel(kernels: Mapping[int, Kernel]) -> Kernel:
    return Kernel(*map(float, np.median(list(kernels.values()), axis=0)))


def fit_field(images: Floats, inside: Bools, pixel: tuple[float, float]) -> FieldFit:
    """By restricted likelihood: dates are independent, and each has a level of its own."""
    groups = _groups(images, inside, pixel)
    if not groups:
        return FieldFit(Status.TOO_FEW_PIXELS)
    spread = float(np.mean([values.var(axis=0).mean() for _, values in groups]))
    if not spread > (1e-7 * max(np.abs(values).max() for _, values in groups)) ** 2:
        return FieldFit(Status.FLAT)
    groups = [(squares, (v - v.mean(axis=0)) / math.sqrt(spread)) for squares, v in groups]

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        variance, length, nugget = np.exp(point)
        cost, gradient, curvature = 0.0, np.zeros(3), np.zeros((3, 3))
        for squares, values in groups:
            scaled = np.minimum(squares / length**2, 200)
            smooth, noise = (
                variance * np.exp(-0.5 * scaled),
                nugget * np.eye(len(scaled)),
            )
            changes = np.array([smooth, smooth * scaled, noise])
            projector, log_determinant = projector_of(smooth + noise)
            solved, dates = projector @ values, values.shape[1]
            pushed = changes @ solved
            cost += 0.5 * (dates * log_determinant + float(np.vdot(values, solved)))
            traces = changes.reshape(3, -1) @ projector.ravel()
            gradient += 0.5 * (dates * traces - pushed.reshape(3, -1) @ solved.ravel())
            curvature += 0.5 * pushed.reshape(3, -1) @ (projector @ pushed).reshape(3, -1).T
        return cost, gradient, curvature

    width = math.sqrt(max(squares.max() for squares, _ in groups))
    low = np.log([1e-3, SHORTEST * min(pixel), NUGGETS[0]])
    high = np.log([1e3, 2 * width, NUGGETS[1]])
    found = minimise(objective, np.log([1.0, 2 * max(pixel), 0.05]), low, high, 0.02, 60)
    variance, length, nugget = map(float, np.exp(found.point))
    # No nugget at all is a fine result, so its lower bound does not count.
    bound = (found.point >= high).any() or (found.point <= low)[:2].any()
    status = Status.ON_A_BOUND if bound else Status.OK if found.converged else Status.NOT_CONVERGED
    return FieldFit(status, length, variance * spread, nugget * spread)


def _groups(
    images: Floats, inside: Bools, pixel: tuple[float, float]
) -> list[tuple[Floats, Floats]]:
    """Squared distances and values (pixels, dates): of the fullest squares, and of a thinned grid.

    Dates with the same gaps share their distances.
    """
    rows, columns = np.nonzero(inside & np.isfinite(images).any(axis=0))
    stride = math.ceil(math.sqrt(len(rows)) / SIDE)
    sets = [(rows % max(stride, 1) == 0) & (columns % max(stride, 1) == 0)]
    if stride > 1:
        squares = rows // SIDE * inside.shape[1] + columns // SIDE
        fullest = np.argsort(-np.bincount(squares), kind="stable")[:MOST_SQUARES]
        sets += [squares == square for square in fullest]
    groups = []
    for chosen in sets:
        y, x = rows[chosen], columns[chosen]
        values = images[:, y, x]
        distances = (pixel[0] * (y[:, None] - y)) ** 2 + (pixel[1] * (x[:, None] - x)) ** 2
        by_gaps: dict[bytes, list[int]] = {}
        for date, known in enumerate(np.isfinite(values)):
            if known.sum() >= FEWEST_FINE:
                by_gaps.setdefault(known.tobytes(), []).append(date)
        for dates in by_gaps.values():
            known = np.isfinite(values[dates[0]])
            groups.append((distances[np.ix_(known, known)], values[np.ix_(dates, known)].T))
    return groups


def sample_variances(fields: Ints, values: Floats, count: int) -> Floats:
    """About each field's own mean, with no correction for that. NaN for too few values."""
    known = np.isfinite(values)
    fields, values = fields[known], values[known]
    sizes = np.bincount(fields, minlength=count)
    sizes = np.where(sizes >= FEWEST_COARSE, sizes, np.nan)
    means = np.bincount(fields, values, count) / sizes
    return np.bincount(fields, (values - means[fields]) ** 2, count) / sizes


def unblurred_variance(
    seen: Floats, places: Floats, length: float, blur_sd: float, noise_sd: float
) -> float:
    """A field's variance from its sample variances on each date, at `places` (n, 2) in metres.

    The blur leaves l^2 / (l^2 + 2 b^2) of it, and the field's mean takes the mean correlation.
    """
    if np.isnan(seen).all():
        return math.nan
    widened, some = length**2 + 2 * blur_sd**2, places[:: 1 + len(places) // 400]
    alike = np.exp(-0.5 * ((some[:, None] - some) ** 2).sum(axis=2) / widened).mean()
    signal = float(np.nanmedian(seen)) - noise_sd**2 * (1 - 1 / len(places))
    return max(signal, 0.0) * widened / length**2 / (1 - float(alike))
