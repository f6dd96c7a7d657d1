"""Errors of a known size, correlated in space."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import fft

from ..arrays import Floats

NODES_A_LENGTH = 16


class CorrelatedNoise:
    """This draws standard normal images whose correlation is exp(-distance / length).

    `lengths` are in pixels, down and across. They are drawn by circulant embedding, for a long
    length on fewer nodes than pixels.
    """

    def __init__(self, shape: tuple[int, ...], lengths: tuple[float, float]) -> None:
        self._below, self._shares, distances, gaps = [], [], [], []
        for side, length in zip(shape, np.maximum(lengths, 1e-3)):
            step = max(math.floor(length / NODES_A_LENGTH), 1)
            below, share = np.divmod(np.arange(side) / step, 1)
            self._below.append(below.astype(int))
            self._shares.append(share)
            size = fft.next_fast_len(int(below[-1]) + 2 + math.ceil(8 * length / step), real=True)
            gaps.append(step / length)
            distances.append(np.minimum(np.arange(size), size - np.arange(size)) * gaps[-1])
        correlations = np.exp(-np.hypot(distances[0][:, None], distances[1]))
        self._size = correlations.shape
        self._amplitudes = np.sqrt(fft.rfft2(correlations).real.clip(0))
        # Interpolation loses variance between the nodes.
        mixing = [np.array([1 - 2 * s * (1 - s), 2 * s * (1 - s)]) for s in self._shares]
        near = np.exp(-np.hypot(np.array([[0], [gaps[0]]]), [0, gaps[1]]))
        self._scale = ((mixing[0].T @ near @ mixing[1]) ** -0.5).astype(np.float32)

    def draw(self, rng: np.random.Generator) -> Floats:
        white = rng.standard_normal(self._size)
        nodes = fft.irfft2(self._amplitudes * fft.rfft2(white), self._size)
        (row, column), (down, across) = self._below, self._shares
        lines = nodes[row] + down[:, None] * (nodes[row + 1] - nodes[row])
        return (lines[:, column] * (1 - across) + lines[:, column + 1] * across) * self._scale


def with_error(value: Any, sd: Any, noise: Floats, is_positive: bool) -> Floats:
    """Add an error. A positive quantity gets a lognormal one of the same mean and spread."""
    if not is_positive:
        return value + sd * noise
    variance = np.log1p((sd / np.maximum(value, 1e-9)) ** 2)
    return value * np.exp(np.sqrt(variance) * noise - variance / 2)
