"""Fits through gaps by stochastic EM: fill them with a conditional draw, fit, and repeat."""

from __future__ import annotations

from collections.abc import Callable
from typing import Optional

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..arrays import Bools, Floats
from .fused import Covariance, FusedModel, Sampler, mixed
from .lattice import Lattice, to_modes, to_pixels

ROUNDS, SOLVER_STEPS = 3, 80
Fit = Callable[[Floats, Optional[FusedModel]], FusedModel]  # from images, and a start


def fit_with_gaps(
    residuals: Floats, valid: Bools, lattice: Lattice, fit: Fit, rng: np.random.Generator
) -> FusedModel:
    if valid.all():
        return fit(residuals, None)
    # A smooth fill has no variance of its own, which the first fit makes up for.
    smooth = _completed(residuals, valid, lambda modes: (lattice.laplacian + 0.3) ** 3 * modes)
    model = fit(smooth / np.sqrt(valid.mean()), None)
    for _ in range(ROUNDS if valid.mean() < 0.95 else 1):
        draw = Sampler(model, lattice)(rng)
        components = mixed(model.unmixing, residuals - draw)
        rest = _completed(components, valid, Covariance(model, lattice).solve)
        filled = draw + mixed(np.linalg.inv(model.unmixing), rest)
        model = fit(np.where(valid, residuals, filled), model)
    return model


def _completed(images: Floats, valid: Bools, precision: Callable[[Floats], Floats]) -> Floats:
    """The images with their conditional mean in the gaps, by conjugate gradients.

    Those settle the roughest modes first, which are the ones that the likelihood is keen on.
    """
    (rows, columns), images = np.nonzero(~valid), np.where(valid, images, 0.0)
    # Each image is scaled by the precision of one pixel (Jacobi), so that all settle together.
    spike, trial = np.zeros((2, *images.shape))
    spike[:, valid.shape[0] // 2, valid.shape[1] // 2] = 1
    scale = to_pixels(precision(to_modes(spike))).max(axis=(1, 2))[:, None] ** -0.5

    def in_gaps(values: Floats) -> Floats:
        return np.ravel(scale * to_pixels(precision(to_modes(values)))[:, rows, columns])

    def times(fill: Floats) -> Floats:
        trial[:, rows, columns] = scale * fill.reshape(len(images), -1)
        return in_gaps(trial)

    system = LinearOperator((len(right := -in_gaps(images)),) * 2, times, dtype=float)
    fill, _ = cg(system, right, rtol=1e-9**0.5, maxiter=SOLVER_STEPS)
    images[:, rows, columns] = scale * fill.reshape(len(images), -1)
    return images
