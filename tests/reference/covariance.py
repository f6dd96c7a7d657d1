"""The space-time covariance estimator and its fit, written out literally."""

import itertools
from collections import defaultdict

import numpy as np
from scipy.optimize import least_squares

# Variance, gamma, lambda and a of the paper's six clusters.
PUBLISHED = np.array(
    [
        (3.28, 4.22, 0.22, 0.81),
        (5.51, 9.74, 0.17, 1.07),
        (9.74, 19.57, 0.11, 1.38),
        (15.87, 45.05, 0.11, 1.61),
        (18.67, 89.89, 0.12, 1.73),
        (60.8, 86.31, 0.09, 2.2),
    ]
)


def anomalies(cube, hours, member=None):
    """The steps of a window that pass both gates, by hour, less their own means."""
    member = np.ones(cube.shape[1:], bool) if member is None else member
    kept = {}
    for hour, image in zip(hours, cube):
        image = np.where(member, image.astype(float), np.nan)
        valid = np.isfinite(image)
        if 4 * (member.sum() - valid.sum()) > member.sum():
            continue
        shifts = np.abs(np.argwhere(valid).mean(axis=0) - np.argwhere(member).mean(axis=0))
        if (shifts <= 0.15 * np.array(member.shape) + 1e-9).all():
            kept[hour] = image - np.nanmean(image)
    return kept


def pair_by_pair(cube, hours, most_hours, member=None, spacing=(1, 1)):
    """{(distance, hours apart): (pairs, covariance)}. `spacing` is along a row, then a column."""
    points = [
        (hour, row, column, image[row, column])
        for hour, image in anomalies(cube, hours, member).items()
        for row, column in np.argwhere(np.isfinite(image)).tolist()
    ]
    products = defaultdict(list)
    for first, second in itertools.combinations_with_replacement(points, 2):
        apart = round(abs(first[0] - second[0]))
        down, across = abs(first[1] - second[1]), abs(first[2] - second[2])
        if apart <= most_hours and not (down and across):
            products[across * spacing[0] + down * spacing[1], apart].append(first[3] * second[3])
    return {lag: (len(found), np.mean(found)) for lag, found in products.items()}


def slice_pairs(shape, lags):
    """Each distance and lag, with two slices of a square window whose cells pair up."""
    steps, size, _ = shape
    for lag, h in itertools.product(range(lags), range(size)):
        near, far, every = slice(size - h), slice(h, size), slice(None)
        ways = [((every, near), (every, far)), ((near, every), (far, every))]
        ways += [way[::-1] for way in ways] if lag else []
        for first, second in ways if h else ways[:1]:
            yield h, lag, (slice(steps - lag), *first), (slice(lag, None), *second)


def by_slices(cube, lags):
    """Pairs and covariance (distance, lag) of a square window with no hour missing."""
    size = cube.shape[1]
    values, valid = np.zeros(cube.shape, np.float32), np.zeros(cube.shape, bool)
    for hour, image in anomalies(cube, range(len(cube))).items():
        values[hour], valid[hour] = np.nan_to_num(image), np.isfinite(image)
    sums, pairs = np.zeros((size, lags)), np.zeros((size, lags), int)
    for h, lag, first, second in slice_pairs(cube.shape, lags):
        sums[h, lag] += np.einsum("ijk,ijk->i", values[first], values[second]).sum(dtype=float)
        pairs[h, lag] += np.count_nonzero(valid[first] & valid[second])
    return pairs, sums / np.where(pairs, pairs, np.nan)


def published(degrees, hours, gamma, lambda_, a):
    """The correlation (distance, lag)."""
    return np.exp(-(hours[None, :] ** a) / gamma - degrees[:, None] ** a / lambda_)


def trust_region(covariance, degrees, hours, weights=None):
    """SciPy's bounded fit of gamma, lambda and a, with its sum of squares."""
    known, seen = np.isfinite(covariance), covariance / covariance[0, 0]
    roots = 1 if weights is None else np.sqrt(weights[known] / weights[known].mean())
    fit = least_squares(
        lambda x: (published(degrees, hours, *x) - seen)[known] * roots,
        [10.0, 0.2, 1.2],
        bounds=([1e-9, 1e-9, 0.5], [100, 10, 3]),
        method="trf",
    )
    return fit.x, 2 * fit.cost
