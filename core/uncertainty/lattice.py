"""A grid of pixels and one of bisquare functions over it, both in their cosine transforms.

With mirrored edges the cosine transform diagonalises the neighbour matrix H. It also sends each
mode of the centres to a few modes of the pixels that no other reaches, so that S'DS is diagonal
for any D that is diagonal in the pixels' modes.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..arrays import Floats

RADIUS = 1.5  # of a bisquare function, in spacings


def to_modes(images: Floats) -> Floats:
    return fft.dctn(images, norm="ortho", axes=(-2, -1))


def to_pixels(modes: Floats) -> Floats:
    return fft.idctn(modes, norm="ortho", axes=(-2, -1))


def bisquare(squared_spacings: Floats) -> Floats:
    return np.maximum(1 - squared_spacings / RADIUS**2, 0) ** 2


def _neighbour_sums(shape: tuple[int, int]) -> Floats:
    """The eigenvalues of H, from -4 to 4."""
    down, across = (2 * np.cos(np.pi * np.arange(side) / side) for side in shape)
    return down[:, None] + across


class Lattice:
    """A lattice has a `shape` whose sides are multiples of its `spacing`, which is even."""

    def __init__(self, shape: tuple[int, int], spacing: int) -> None:
        self.shape, self.spacing = shape, spacing
        self.centres = (shape[0] // spacing, shape[1] // spacing)
        self.laplacian = 4 - _neighbour_sums(shape)  # its eigenvalue in each mode
        self.centre_sums = _neighbour_sums(self.centres)
        offsets = np.arange(-2 * spacing, 2 * spacing) + 0.5
        down, across = (np.cos(np.pi * np.outer(np.arange(n) / n, offsets)) for n in shape)
        self._gain = down @ bisquare((offsets[:, None] ** 2 + offsets**2) / spacing**2) @ across.T
        self._down, self._across = map(_aliases, shape, self.centres)

    def scatter(self, coefficients: Floats) -> Floats:
        """Apply S, which takes modes of the centres to modes of the pixels."""
        return self._gain * (self._down @ coefficients @ self._across.T)

    def gather(self, modes: Floats) -> Floats:
        """Apply the transpose of S."""
        return self._down.T @ (self._gain * modes) @ self._across

    def scatter_variances(self, variances: Floats) -> Floats:
        """The diagonal of S diag(variances) S'."""
        return self._gain**2 * (self._down**2 @ variances @ (self._across**2).T)

    def gather_weights(self, weights: Floats) -> Floats:
        """The diagonal of S' diag(weights) S, which has no other entries."""
        return (self._down**2).T @ (self._gain**2 * weights) @ self._across**2


def _aliases(pixels: int, centres: int) -> Floats:
    """The pixels' cosines at the centres, in the centres' cosines: at most one entry a row."""
    waves = np.cos(np.pi * np.outer(np.arange(pixels), np.arange(centres) + 0.5) / centres)
    waves *= np.sqrt(np.where(np.arange(pixels), 2, 1) / pixels)[:, None]
    aliases = fft.dct(waves, norm="ortho", axis=1)
    return np.where(np.abs(aliases) > 1e-9, aliases, 0.0)
