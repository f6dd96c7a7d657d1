"""Kriging written straight from the formulas, in plain NumPy: the oracle of the tests.

A model is the dictionary of a covariance file, in km and days. Points are (n, 3) positions in km.
"""

import numpy as np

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


class DenseKriging:
    """Ordinary kriging from all the observations, as weights, and fields drawn from its model."""

    def __init__(self, model, points, days, errors):
        self.model, self.points, self.days = model, points, days
        noise = model.get("nugget", 0) + model.get("error_scale", 1) * errors**2
        self.matrix = covariance(model, points, days, points, days) + np.diag(noise)
        self.factor = np.linalg.cholesky(self.matrix)

    def weights(self, supports, days):
        """The weights (observations, supports) and the variances of the supports' means."""
        q, own = [], []
        for support, day in zip(supports, days):
            when = np.full(len(support), day)
            q.append(covariance(self.model, self.points, self.days, support, when).mean(axis=1))
            own.append(covariance(self.model, support, when, support, when).mean())
        right = np.vstack([np.transpose(q), np.ones(len(q))])
        system = np.pad(self.matrix, (0, 1), constant_values=1)
        system[-1, -1] = 0
        solution = np.linalg.solve(system, right)
        return solution[:-1], own - (solution * right).sum(axis=0)

    def fields(self, count, seed=0):
        """Noisy values (count, observations)."""
        return np.random.default_rng(seed).normal(size=(count, len(self.days))) @ self.factor.T


def krige_with_drift(model, points, values, drift, target, target_drift):
    """Kriging with external drift at one point; `drift` is (n, covariates)."""
    n, none = len(values), np.zeros(len(values))
    basis, wanted = np.c_[np.ones(n), drift], np.r_[1, target_drift]
    matrix = covariance(model, points, none, points, none) + model["nugget"] * np.eye(n)
    system = np.block([[matrix, basis], [basis.T, np.zeros((len(wanted),) * 2)]])
    right = np.r_[covariance(model, points, none, target[None], none[:1])[:, 0], wanted]
    solution = np.linalg.solve(system, right)
    return solution[:n] @ values, sum(term["sill"] for term in model["terms"]) - solution @ right


def restricted_cost(model, points, days, values, errors):
    """Minus the restricted log-likelihood, less its constant."""
    noise = model["nugget"] + model["error_scale"] * errors**2
    matrix = covariance(model, points, days, points, days) + np.diag(noise)
    inverse = np.linalg.inv(matrix)
    residual = values - inverse.sum(axis=0) @ values / inverse.sum()
    return (
        np.linalg.slogdet(matrix)[1] + np.log(inverse.sum()) + residual @ inverse @ residual
    ) / 2


def footprints_in_cell(longitude, latitude, degrees, footprint_km):
    height = np.radians(degrees) * EARTH_KM
    counts = [
        max(1, int(s / footprint_km)) for s in (height * np.cos(np.radians(latitude)), height)
    ]
    across, up = np.meshgrid(*(((np.arange(n) + 0.5) / n - 0.5) * degrees for n in counts))
    return on_globe(longitude + across.ravel(), latitude + up.ravel())
