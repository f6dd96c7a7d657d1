"""The exact likelihood of the fused process, in a time proportional to the number of pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from .fused import Covariance, FusedModel, mixed
from .lattice import Lattice


@dataclass(frozen=True)
class Gradient:
    """The derivatives of the deviance by a model's fields; `kappa2` and `nugget` in logarithms."""

    unmixing: Floats
    order: Floats
    kappa2: Floats
    nugget: Floats
    between: Floats
    decay: float


def deviance(
    model: FusedModel, lattice: Lattice, modes: Floats, kept: Floats
) -> tuple[float, Gradient]:
    """Minus twice the log-density of the variables' modes where `kept` is 1, and its gradient."""
    covariance, components = Covariance(model, lattice, kept), mixed(model.unmixing, modes)
    solved, weights, count = covariance.solve(components), covariance.weights, kept.sum()
    total = _fine_terms(model, covariance.spectrum, kept) + np.vdot(components, solved)
    total += np.linalg.slogdet(covariance.gain)[1].sum()

    # The derivative by a covariance matrix C is C^-1 - C^-1 z z' C^-1.
    variances = lattice.scatter_variances(np.einsum("rcjj->jrc", covariance.posterior))
    by_spectrum = weights * (1 - weights * variances) - solved**2
    by_smooth = by_spectrum * covariance.smooth
    kappa2 = model.kappa2[:, None, None]
    ratio = (kappa2 + lattice.laplacian) / (kappa2 + 1)
    scores, information = np.moveaxis(lattice.gather(solved), 0, -1), covariance.information
    by_prior = np.eye(len(kappa2)) - covariance.posterior * information[..., None, :]
    by_prior = information[..., None] * by_prior - scores[..., None] * scores[..., None, :]
    by_centre = np.einsum("rcij,ij->rc", by_prior, model.between)
    return float(total), Gradient(
        2 * np.tensordot(solved, modes, ((1, 2), (1, 2)))
        - 2 * count * np.linalg.inv(model.unmixing).T,
        -_sums(by_smooth, np.log(ratio)),
        -model.order * model.kappa2 / (model.kappa2 + 1) * _sums(by_smooth, 1 / ratio - 1),
        model.nugget * by_spectrum.sum(axis=(1, 2)),
        np.tensordot(covariance.centre_spectrum, by_prior, 2),
        float(np.vdot(by_centre, covariance.centre_spectrum**2 * lattice.centre_sums / 4)),
    )


def with_best_pattern(
    model: FusedModel, lattice: Lattice, modes: Floats
) -> tuple[float, FusedModel]:
    """The least deviance over every K, and the model that has it. `between` is not used.

    From one scene that K has rank one: it is the limit which EM approaches. With the generalised
    least-squares coefficients c, of information P, it is (1 - 1 / c'Pc) cc'.
    """
    spectrum, components = model.spectrum(lattice), mixed(model.unmixing, modes)
    scores = lattice.gather(components / spectrum)
    coefficients = scores / lattice.gather_weights(1 / spectrum)
    explained = max(float(np.vdot(scores, coefficients)), 1.0)
    total = _fine_terms(model, spectrum, np.ones(lattice.shape))
    total += np.vdot(components, components / spectrum) - explained + 1 + math.log(explained)
    return float(total), replace(model, pattern=math.sqrt(1 - 1 / explained) * coefficients)


def _fine_terms(model: FusedModel, spectrum: Floats, kept: Floats) -> float:
    constant = len(spectrum) * math.log(2 * math.pi) - 2 * np.linalg.slogdet(model.unmixing)[1]
    return float(np.vdot(np.log(spectrum).sum(axis=0), kept) + kept.sum() * constant)


def _sums(first: Floats, second: Floats) -> Floats:
    return np.einsum("jrc,jrc->j", first, second)
