"""The published method in plain NumPy and SciPy: an oracle, and the benchmark's baseline."""

import numpy as np
from scipy.optimize import least_squares

from .kriging import chords, footprints_in_cell, great_circle, krige, on_globe


def sampling_weights(points, days, centre, day, floor_km):
    distance = np.maximum(great_circle(chords(points, centre[None])[:, 0]), floor_km)
    return np.exp(-((0.5 * (days - day)) ** 2)) / distance**2


def pairs_of(points, days, values, errors):
    """Great-circle distance, time gap and half squared difference less the reported errors."""
    i, j = np.triu_indices(len(values), 1)
    half_square = ((values[i] - values[j]) ** 2 - errors[i] ** 2 - errors[j] ** 2) / 2
    return (
        great_circle(np.linalg.norm(points[i] - points[j], axis=1)),
        abs(days[i] - days[j]),
        half_square,
    )


def fit_product_sum(distance, gap, half_square):
    """The published least-squares fit, and its sum of squares."""

    def misfit(p):
        joint, in_space, in_time, length, duration, nugget = p
        space, time = np.exp(-distance / length), np.exp(-((gap / duration) ** 2))
        modelled = joint * (1 - space * time) + in_space * (1 - space) + in_time * (1 - time)
        return modelled + nugget - half_square

    def slopes(p):
        joint, in_space, in_time, length, duration, _ = p
        space, time = np.exp(-distance / length), np.exp(-((gap / duration) ** 2))
        by_length = -(joint * time + in_space) * space * distance / length**2
        by_duration = -(joint * space + in_time) * time * 2 * gap**2 / duration**3
        columns = (1 - space * time, 1 - space, 1 - time, by_length, by_duration, 1 + 0 * gap)
        return np.array(columns).T

    # In the three sills of the covariance form, the paper's limits on k are simple bounds.
    level = abs(half_square.mean()) / 4
    start = np.array([level, level, level, distance.mean() / 3, max(gap.mean(), 0.5), level])
    bounds = (1e-6 * start, np.inf)
    fit = least_squares(misfit, start, slopes, bounds, x_scale=start, ftol=1e-6, max_nfev=50)
    joint, in_space, in_time, length, duration, nugget = fit.x
    space = {"model": "exponential", "range": length}
    time = {"model": "gaussian", "range": duration}
    terms = [
        {"sill": joint, "space": space, "time": time},
        {"sill": in_space, "space": space},
        {"sill": in_time, "time": time},
    ]
    return {"distance": "arc", "nugget": nugget, "terms": terms}, 2 * fit.cost


def published_cell(points, days, values, errors, longitude, latitude, day, rng):
    """Sample, fit and krige one 1-degree cell of 45 km footprints."""
    centre = on_globe(longitude, latitude)
    weights = sampling_weights(points, days, centre, day, 45.0)
    sample = rng.choice(len(values), 500, replace=False, p=weights / weights.sum())
    model, _ = fit_product_sum(
        *pairs_of(points[sample], days[sample], values[sample], errors[sample])
    )
    support = footprints_in_cell(longitude, latitude, 1.0, 45.0)
    return krige(model, points, days, values, errors, support, day, 500, centre)
