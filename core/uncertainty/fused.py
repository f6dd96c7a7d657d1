"""The multivariate fused Gaussian process: X - T beta = S eta + xi + e.

It is held in components Z = B X, whose fine scales xi + e are independent of each other.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from .lattice import Lattice, to_pixels


@dataclass(frozen=True)
class FusedModel:
    """xi is a Matern field on the lattice: its precision is (kappa2 + 4 I - H)^order, scaled.

    The scale gives xi the variance 1 in a mode of Laplacian eigenvalue 1. eta has the covariance
    K = between (x) (I - decay H / 4)^-1, with H over the centres; or else it is `pattern` times
    one standard normal number.
    """

    unmixing: Floats  # B
    order: Floats  # by component, as are the next two
    kappa2: Floats
    nugget: Floats
    between: Floats
    decay: float
    pattern: Floats | None = None  # in modes of the centres

    def smooth_spectrum(self, lattice: Lattice) -> Floats:
        """The variance of xi in each mode: (components, *modes)."""
        kappa2, order = self.kappa2[:, None, None], self.order[:, None, None]
        return np.exp(-order * np.log((kappa2 + lattice.laplacian) / (kappa2 + 1)))

    def spectrum(self, lattice: Lattice) -> Floats:
        """The variance of xi + e in each mode."""
        return self.smooth_spectrum(lattice) + self.nugget[:, None, None]

    def centre_spectrum(self, lattice: Lattice) -> Floats:
        return 1 / (1 - self.decay * lattice.centre_sums / 4)


def mixed(matrix: Floats, images: Floats) -> Floats:
    """Apply a matrix over the variables at every pixel or mode."""
    return np.tensordot(matrix, images, 1)


class Covariance:
    """A model's covariance on a lattice, acting on the modes of components.

    Modes that are not `kept` get an infinite variance, which integrates them out.
    """

    def __init__(self, model: FusedModel, lattice: Lattice, kept: Floats | float = 1.0) -> None:
        self.model, self.lattice = model, lattice
        self.smooth = model.smooth_spectrum(lattice)
        self.spectrum = self.smooth + model.nugget[:, None, None]
        self.weights = kept / self.spectrum
        self.centre_spectrum = model.centre_spectrum(lattice)
        self.prior = self.centre_spectrum[..., None, None] * model.between
        self.information = np.moveaxis(lattice.gather_weights(self.weights), 0, -1)
        self.gain = np.eye(len(model.order)) + self.prior * self.information[..., None, :]
        self.posterior = np.linalg.solve(self.gain, self.prior)  # of eta, by mode of the centres

    def solve(self, modes: Floats) -> Floats:
        """Apply the inverse of the covariance, by Woodbury's identity."""
        coefficients = _each(self.posterior, self.lattice.gather(self.weights * modes))
        return self.weights * (modes - self.lattice.scatter(coefficients))


def _each(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("rcij,jrc->irc", matrices, vectors)


class Sampler:
    """Draws X - T beta on a lattice, without the model's `pattern`."""

    def __init__(self, model: FusedModel, lattice: Lattice) -> None:
        self._lattice, self._mixing = lattice, np.linalg.inv(model.unmixing)
        self._fine = np.sqrt(model.spectrum(lattice)).astype(np.float32)
        self._centres = np.sqrt(model.centre_spectrum(lattice))
        values, vectors = np.linalg.eigh(model.between)
        self._between = vectors * np.sqrt(values.clip(0))

    def __call__(self, rng: np.random.Generator) -> Floats:
        white = rng.standard_normal((len(self._between), *self._lattice.centres))
        modes = self._lattice.scatter(self._centres * mixed(self._between, white))
        modes += self._fine * rng.standard_normal(self._fine.shape)
        return to_pixels(mixed(self._mixing, modes).astype(np.float32))
