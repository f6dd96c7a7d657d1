"""The space-time covariance estimator, its fit and the comparison of two, written out literally."""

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


def window_table(cube, degrees_a_pixel, hours_a_step, lags):
    """{(degrees, hours): covariance} of a square window with no step missing."""
    covariance = by_slices(cube, lags)[1]
    return {
        (round(h * degrees_a_pixel, 9), lag * hours_a_step): covariance[h, lag]
        for h, lag in np.ndindex(covariance.shape)
    }


def fitted_fields(table, degrees, hours):
    """The fields of the published model, fitted to these lags of a table."""
    surface = np.array([[table[h, tau] for tau in hours] for h in degrees])
    (gamma, lambda_, a), _ = trust_region(surface, np.array(degrees), np.array(hours, float))
    fields = {"variance": table[0, 0], "gamma": gamma, "lambda": lambda_, "a": a}
    return {**fields, "time_scale": gamma ** (1 / a), "length_scale": lambda_ ** (1 / a)}


def compared(own, reference):
    """The fields of both fits, and the nrmsd and shape_rmsd, of two tables of one window."""
    hours = sorted({tau for _, tau in own} & {tau for _, tau in reference})
    longest = min(max(h for h, _ in table) for table in (own, reference))
    degrees = [sorted({h for h, _ in table if h <= longest}) for table in (own, reference)]

    def between(table, known, h, tau):
        below, above = max(d for d in known if d <= h), min(d for d in known if d >= h)
        share = (h - below) / (above - below) if above > below else 0
        return (1 - share) * table[below, tau] + share * table[above, tau]

    differences, shapes = [], []
    for h, tau in itertools.product(max(degrees, key=lambda known: known[1]), hours):
        if h <= min(known[-1] for known in degrees):
            ours, theirs = between(own, degrees[0], h, tau), between(reference, degrees[1], h, tau)
            differences.append((ours - theirs) / reference[0, 0])
            shapes.append(ours / own[0, 0] - theirs / reference[0, 0])
    fits = fitted_fields(own, degrees[0], hours), fitted_fields(reference, degrees[1], hours)
    return *fits, *(np.sqrt(np.mean(np.square(found))) for found in (differences, shapes))
