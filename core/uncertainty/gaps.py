"""Fits through gaps by stochastic EM: fill them with a conditional draw, fit, and repeat."""

from __future__ import annotations

from collections.abc import Callable
from typing import Optional

import numpy as np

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
    smooth = _completed(residuals, valid, lambda modes: (lattice.roughness + 0.3) ** 3 * modes)
    model = fit(smooth / np.sqrt(valid.mean()), None)
    for _ in range(ROUNDS if valid.mean() < 0.95 else 1):
        draw = Sampler(model, lattice)(rng)
        rest = _completed(
            mixed(model.unmixing, residuals - draw), valid, Covariance(model, lattice).solve
        )
        filled = draw + mixed(np.linalg.inv(model.unmixing), rest)
        model = fit(np.where(valid, residuals, filled), model)
    return model


def _completed(images: Floats, valid: Bools, precision: Callable[[Floats], Floats]) -> Floats:
    """With the likeliest values in the gaps, by conjugate gradients.

    Those settle the roughest modes first, which are the ones that the likelihood is keen on.
    """

    def times(values: Floats) -> Floats:
        return to_pixels(precision(to_modes(values))) * ~valid

    images = np.where(valid, images, 0.0)
    misfit = -times(images)
    # Each image is scaled by the precision of one pixel, so that all settle together.
    spike = np.zeros(images.shape)
    spike[:, valid.shape[0] // 2, valid.shape[1] // 2] = 1
    scale = 1 / to_pixels(precision(to_modes(spike))).max(axis=(1, 2), keepdims=True)
    direction = scale * misfit
    size = first = np.vdot(misfit, direction)
    for _ in range(SOLVER_STEPS):
        if size <= 1e-9 * first:
            break
        change = times(direction)
        step = size / np.vdot(direction, change)
        images += step * direction
        misfit -= step * change
        size, previous = np.vdot(misfit, scale * misfit), size
        direction = scale * misfit + size / previous * direction
    return images
