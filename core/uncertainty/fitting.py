"""Maximum-likelihood fits of the fused process to the residuals of one scene."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from ..arrays import Floats
from .fused import FusedModel, mixed
from .lattice import Lattice, to_modes
from .likelihood import deviance, with_best_pattern

# Of order, log kappa2 and log nugget
LEAST, MOST = np.array([0.0, math.log(1e-4), -25.0]), np.array([8.0, math.log(30), 5.0])
MOST_DECAY = 0.99
ROUNDS, STEPS_A_ROUND = 6, 25
SETTLED = 2e-4  # fall of the deviance in a round, for each value


def fit_structured(
    residuals: Floats, lattice: Lattice, kept: Floats, start: FusedModel | None = None
) -> FusedModel:
    """Maximise the restricted likelihood (REML) by rounds of L-BFGS, each preconditioned anew."""
    modes = to_modes(residuals)
    model, last = start or _first_guess(modes, lattice, kept), math.inf
    for _ in range(ROUNDS):
        local = _Preconditioner(model, lattice, modes, kept)
        first = min(last, local.objective(local.origin)[0])
        options = {"maxiter": STEPS_A_ROUND, "maxcor": STEPS_A_ROUND, "gtol": 0.3, "ftol": 0}
        found = minimize(
            local.objective, local.origin, jac=True, bounds=local.bounds, options=options
        )
        model, last = local.model(found.x), found.fun
        if first - last < SETTLED * modes.size:
            break
    return model


class _Preconditioner:
    """These are coordinates near a model, in which the deviance has about unit curvature.

    They are a change of the components, their three fine-scale parameters, a change of the
    triangular root of `between`, and the decay.
    """

    def __init__(self, model: FusedModel, lattice: Lattice, modes: Floats, kept: Floats) -> None:
        self._start, self._data = model, (lattice, modes, kept)
        size = self._size = len(model.order)
        self._lower = np.tril_indices(size)
        rows, columns = lattice.centres
        floor = 1e-3 * model.spectrum(lattice)[:, rows, columns] / lattice.spacing**2
        self._root = np.linalg.cholesky(model.between + np.diag(floor))
        fine = np.stack([model.order, np.log(model.kappa2), np.log(model.nugget)])
        centre = np.r_[np.zeros(size**2), fine.ravel(), np.eye(size)[self._lower], model.decay]
        self._scales = np.sqrt(self._information())
        self.origin = centre * self._scales
        least, most = np.full((2, len(centre)), [[-np.inf], [np.inf]])
        part = slice(size**2, size**2 + 3 * size)
        least[part], most[part] = LEAST.repeat(size), MOST.repeat(size)
        least[-1], most[-1] = -MOST_DECAY, MOST_DECAY
        self.bounds = list(zip(least * self._scales, most * self._scales))

    def _information(self) -> Floats:
        """The rough diagonal of the Fisher information, were the fine scales all that there is."""
        model, (lattice, modes, kept) = self._start, self._data
        smooth, spectrum = model.smooth_spectrum(lattice), model.spectrum(lattice)
        power = mixed(model.unmixing, modes) ** 2
        fine = kept * (lattice.laplacian > (2 / lattice.spacing) ** 2)
        mixing = np.tensordot(fine / spectrum, np.minimum(power, 9 * spectrum), ((1, 2), (1, 2)))
        kappa2, share = model.kappa2[:, None, None], smooth / spectrum
        ratio = (kappa2 + lattice.laplacian) / (kappa2 + 1)
        by_kappa2 = model.order[:, None, None] * kappa2 / (kappa2 + 1) * (1 / ratio - 1)
        slopes = (share * np.log(ratio), share * by_kappa2, 1 - share)
        own = [(fine * slope**2).sum(axis=(1, 2)) for slope in slopes]
        centres = lattice.centre_sums.size
        coarse = np.full(len(self._lower[0]), centres)
        mixing = 2 * mixing * (1 + np.eye(self._size))
        return np.r_[mixing.ravel(), np.ravel(own), coarse, centres / 4] + 4

    def _parts(self, point: Floats) -> tuple[Floats, Floats, Floats, float]:
        size, values = self._size, point / self._scales
        change, fine, lower = np.split(values[:-1], [size**2, size**2 + 3 * size])
        root = np.zeros((size, size))
        root[self._lower] = lower
        change = np.eye(size) + change.reshape(size, size)
        return change, fine.reshape(3, size), self._root @ root, float(values[-1])

    def model(self, point: Floats) -> FusedModel:
        """A change of the components leaves the covariance of S eta in the variables alone."""
        change, (order, kappa2, nugget), root, decay = self._parts(point)
        unmixing, root = change @ self._start.unmixing, change @ root
        return FusedModel(unmixing, order, np.exp(kappa2), np.exp(nugget), root @ root.T, decay)

    def objective(self, point: Floats) -> tuple[float, Floats]:
        change, _, root, _ = self._parts(point)
        total, by = deviance(self.model(point), *self._data)
        by_root = 2 * by.between @ change @ root
        by_change = by.unmixing @ self._start.unmixing.T + by_root @ root.T
        by_lower = (self._root.T @ change.T @ by_root)[self._lower]
        slopes = np.r_[by_change.ravel(), by.order, by.kappa2, by.nugget, by_lower, by.decay]
        return total, slopes / self._scales


def _first_guess(modes: Floats, lattice: Lattice, kept: Floats) -> FusedModel:
    """Start from components that are uncorrelated in two frequency bands, with power laws."""

    def power(low: float, high: float) -> Floats:
        band = modes[:, (lattice.laplacian >= low) & (lattice.laplacian <= high) & (kept > 0)]
        return band @ band.T / band.shape[1] + 1e-12 * np.eye(len(band))

    falls, vectors = eigh(power(2.0, 8.0), power(0.2, 1.0))
    order = (-np.log(falls) / math.log(4.4 / 0.6)).clip(0.1, 4)
    unmixing, size = vectors.T * 0.6 ** (-order[:, None] / 2), len(order)
    broad = lattice.gather(kept * mixed(unmixing, modes)) / lattice.spacing**2
    between = np.tensordot(broad, broad, ((1, 2), (1, 2))) / broad[0].size
    return FusedModel(unmixing, order, np.full(size, 0.1), 0.3 * 4.4**-order, between, 0.0)


def fit_published(residuals: Floats, lattice: Lattice, noise: Floats) -> FusedModel:
    """Fit one autoregression, one correlation between all variables, and an unstructured K.

    `noise` has the variance of e in each variable.
    """
    modes, size = to_modes(residuals), len(residuals)
    ones = np.ones(size)

    def fitted(point: Floats) -> tuple[float, FusedModel]:
        scale, kappa2, correlation = math.exp(point[0]), math.exp(point[1]), point[2]
        between = scale * (correlation + (1 - correlation) * np.eye(size))
        nugget, vectors = eigh(np.diag(noise), between)
        model = FusedModel(vectors.T, ones, kappa2 * ones, nugget, np.zeros((size, size)), 0.0)
        return with_best_pattern(model, lattice, modes)

    level = math.log(np.mean(modes**2 * lattice.laplacian) + 1e-12)
    reach = (-0.999 / (size - 1), 0.999) if size > 1 else (0.0, 0.0)
    found = minimize(
        lambda point: fitted(point)[0] / modes.size,
        [level, math.log(0.05), 0.0],
        bounds=[(level - 12, level + 5), (math.log(1e-6), MOST[1]), reach],
    )
    return fitted(found.x)[1]
