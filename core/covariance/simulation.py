"""Cubes whose covariance is known: the published model, in one regime or a mosaic of them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints


class Regime(NamedTuple):
    variance: float
    gamma: float
    lambda_: float
    a: float  # at most 2, or the model is no covariance


def simulate_regime(
    regime: Regime, hours: Floats, shape: tuple[int, int], pixel: float, rng: np.random.Generator
) -> Floats:
    """Return a realisation (step, row, column) of the separable model.

    Space is simulated by circulant embedding, and time by the square root of its covariance matrix.
    """
    from scipy import fft

    reach = int(min((5 * regime.lambda_) ** (1 / regime.a) / pixel, max(shape))) + 1
    torus = [fft.next_fast_len(side + reach, real=True) for side in shape]
    down, across = (np.minimum(np.arange(n), n - np.arange(n)) * pixel for n in torus)
    in_space = np.exp(-(np.hypot(down[:, None], across) ** regime.a) / regime.lambda_)
    amplitude = np.sqrt(fft.rfft2(in_space).real.clip(0)).astype(np.float32)
    images = np.empty((len(hours), *shape), np.float32)
    for image in images:
        noise = fft.rfft2(rng.standard_normal(torus, np.float32))
        image[:] = fft.irfft2(noise * amplitude, torus)[: shape[0], : shape[1]]
    in_time = np.exp(-(np.abs(hours[:, None] - hours) ** regime.a) / regime.gamma)
    powers, modes = np.linalg.eigh(regime.variance * in_time)
    root = (modes * np.sqrt(powers.clip(0))) @ modes.T
    return np.tensordot(root.astype(np.float32), images, 1)


def simulate_mosaic(
    regimes: list[Regime], labels: Ints, hours: Floats, pixel: float, rng: np.random.Generator
) -> Floats:
    """Return a realisation in which `labels` gives each pixel's regime, counted from 0."""
    cube = np.empty((len(hours), *labels.shape), np.float32)
    for label, regime in enumerate(regimes):
        rows, columns = np.nonzero(labels == label)
        down, across = rows - rows.min(), columns - columns.min()
        shape = int(down.max()) + 1, int(across.max()) + 1
        cube[:, rows, columns] = simulate_regime(regime, hours, shape, pixel, rng)[:, down, across]
    return cube


def add_clouds(cube: Floats, cover: float, pixels: float, rng: np.random.Generator) -> None:
    """Blank a share of the cube in patches about so many pixels wide, anew at each step."""
    from scipy.ndimage import gaussian_filter

    for image in cube:
        cloud = gaussian_filter(
            rng.standard_normal(image.shape, np.float32), pixels / 3, mode="wrap"
        )
        image[cloud > np.quantile(cloud, 1 - cover)] = np.nan
