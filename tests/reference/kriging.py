"""Kriging written straight from the formulas, in plain NumPy and SciPy: the oracle of the tests.

A model is the dictionary of a covariance file, in km and days. Points are (n, 3) positions in km.
"""

import numpy as np
from scipy.optimize import least_squares

EARTH_KM = 6371.0087714

CORRELATIONS = {
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-(r**2)),
    "spherical": lambda r: np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0.0),
    "matern32": lambda r: (1 + r) * np.exp(-r),
    "matern52": lambda r: (1 + r + r**2 / 3) * np.exp(-r),
    "nugget": lambda r: (r < 1e-9) * 1.0,
}


def on_globe(longitude, latitude):
    lon, lat = np.broadcast_arrays(np.radians(longitude), np.radians(latitude))
    return EARTH_KM * np.stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1
    )


def on_plane(x_km, y_km):
    return np.stack([x_km, y_km, np.zeros_like(x_km)], axis=-1)


def great_circle(chord):
    return 2 * EARTH_KM * np.arcsin(np.minimum(chord / (2 * EARTH_KM), 1))


def chords(first, second):
    return np.sqrt(sum((first[:, None, k] - second[None, :, k]) ** 2 for k in range(3)))


def covariance(model, first, first_days, second, second_days):
    """Between two sets of points. Anisotropy is for the plane only."""
    distance = chords(first, second)
    if model.get("distance") == "arc":
        distance = great_circle(distance)
    gap = np.abs(np.subtract.outer(first_days, second_days))
    total = np.zeros(distance.shape)
    for term in model["terms"]:
        part = term["sill"]
        if space := term.get("space"):
            h = distance
            if "ratio" in space:
                east, north = (first[:, None, k] - second[None, :, k] for k in range(2))
                sin, cos = (
                    np.sin(np.radians(space["azimuth"])),
                    np.cos(np.radians(space["azimuth"])),
                )
                h = np.hypot(east * sin + north * cos, (east * cos - north * sin) / space["ratio"])
            part = part * CORRELATIONS[space["model"]](h / space.get("range", 1))
        if time := term.get("time"):
            part = part * CORRELATIONS[time["model"]](gap / time.get("range", 1))
        total += part
    return total


def krige(model, points, days, values, errors, support, day, neighbours=None, centre=None):
    """The estimate and variance of the mean over the `support` points."""
    if neighbours:
        centre = support.mean(axis=0) if centre is None else centre
        likeness = covariance(model, points, days, centre[None], np.array([day]))[:, 0]
        best = np.argsort(-likeness)[:neighbours]
        points, days, values, errors = points[best], days[best], values[best], errors[best]
    n, support_days = len(values), np.full(len(support), day)
    noise = model.get("nugget", 0) + model.get("error_scale", 1) * errors**2
    system = np.ones((n + 1, n + 1))
    system[:n, :n] = covariance(model, points, days, points, days) + np.diag(noise)
    system[n, n] = 0
    q = covariance(model, points, days, support, support_days).mean(axis=1)
    own = covariance(model, support, support_days, support, support_days).mean()
    solution = np.linalg.solve(system, np.r_[q, 1])
    weights, multiplier = solution[:n], -solution[n]
    return weights @ values, own - weights @ q + multiplier


def restricted_cost(model, points, days, values, errors):
    """Minus the restricted log-likelihood, less its constant."""
    noise = model["nugget"] + model["error_scale"] * errors**2
    matrix = covariance(model, points, days, points, days) + np.diag(noise)
    inverse = np.linalg.inv(matrix)
    residual = values - inverse.sum(axis=0) @ values / inverse.sum()
    return (
        np.linalg.slogdet(matrix)[1] + np.log(inverse.sum()) + residual @ inverse @ residual
    ) / 2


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


def footprints_in_cell(longitude, latitude, degrees, footprint_km):
    height = np.radians(degrees) * EARTH_KM
    counts = [
        max(1, int(s / footprint_km)) for s in (height * np.cos(np.radians(latitude)), height)
    ]
    across, up = np.meshgrid(*(((np.arange(n) + 0.5) / n - 0.5) * degrees for n in counts))
    return on_globe(longitude + across.ravel(), latitude + up.ravel())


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
