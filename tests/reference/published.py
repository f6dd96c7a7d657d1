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
        space_sill, length, time_sill, duration, share, nugget = p
        in_space = space_sill * (1 - np.exp(-distance / length))
        in_time = time_sill * (1 - np.exp(-((gap / duration) ** 2)))
        k = share / max(space_sill, time_sill)
        return in_space + in_time - k * in_space * in_time + nugget - half_square

    level = abs(half_square.mean())
    start = np.array(
        [level / 2, distance.mean() / 3, level / 2, max(gap.mean(), 0.5), 0.5, level / 4]
    )
    upper = [np.inf, np.inf, np.inf, np.inf, 1, np.inf]
    fit = least_squares(misfit, start, bounds=(1e-6 * start, upper), x_scale=start, max_nfev=50)
    space_sill, length, time_sill, duration, share, nugget = fit.x
    joint = share / max(space_sill, time_sill) * space_sill * time_sill
    space = {"model": "exponential", "range": length}
    time = {"model": "gaussian", "range": duration}
    terms = [
        {"sill": joint, "space": space, "time": time},
        {"sill": space_sill - joint, "space": space},
        {"sill": time_sill - joint, "time": time},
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
