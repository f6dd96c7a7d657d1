"""The cells of the coarse map, and a continuous field that has a given mean in each of them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..arrays import Bools, Floats, Ints
from .scene import Scene, strips_of


class Cells:
    """Cells count row after row. A field is bilinear between nodes at the cells' centres.

    `coarse` is daily ET, with a ring of cells that no pixel lies in. `columns` and `rows` are the
    places of the fine pixels in it. A cell is `usable` if it has a value and `least` valid pixels.
    """

    def __init__(
        self, coarse: Floats, columns: Floats, rows: Floats, scene: Scene, least: Floats | float
    ) -> None:
        self.shape, self.target = coarse.shape, coarse.ravel()
        self._places, self._scene = (columns, rows), scene
        size, width = coarse.size, coarse.shape[1]
        sums = np.zeros(size * 9)  # of the weights of the 3 x 3 nodes round each cell
        for strip in strips_of(scene.valid.shape):
            cell, (first, across, down) = self.of(strip), self._corners(strip)
            offset = first - cell + width + 1
            slot = cell * 9 + offset // width * 3 + offset % width
            for step, weight in zip((0, 1, 3, 4), _weights(across, down)):
                np.add.at(sums, slot + step, weight)
        self.counts = np.rint(sums.reshape(size, 9).sum(axis=1))
        self.usable = np.isfinite(self.target) & (self.counts >= np.maximum(np.ravel(least), 1))
        slots = np.flatnonzero(sums)
        cell, near = np.divmod(slots, 9)
        nodes = cell + (near // 3 - 1) * width + near % 3 - 1
        self._means = sparse.csr_matrix(
            (sums[slots] / self.counts[cell], (cell, nodes)), (size, size)
        )

    def of(self, strip: slice) -> Ints:
        """The cell of each valid pixel."""
        column, row = (self._scene.at(strip, place).astype(int) for place in self._places)
        return row * self.shape[1] + column

    def field(self, nodes: Floats, strip: slice) -> Floats:
        first, across, down = self._corners(strip)
        steps = (0, 1, self.shape[1], self.shape[1] + 1)
        return np.sum([nodes[first + s] * w for s, w in zip(steps, _weights(across, down))], axis=0)

    def spreader(self, held: Bools) -> Callable[[Floats], Floats]:
        """From the means of the held cells to nodes. Other nodes are their neighbours' mean."""
        rows, columns = (sparse.diags([1.0, 1.0], [-1, 1], (side, side)) for side in self.shape)
        beside = sparse.kronsum(columns, rows)
        smooth = sparse.diags(np.ravel(beside.sum(axis=1))) - beside
        system = sparse.diags(1.0 * held) @ self._means + sparse.diags(1.0 * ~held) @ smooth
        if not held.any():
            return np.zeros_like
        factors = splu(system.tocsc())
        return lambda means: factors.solve(np.where(held, means, 0.0))

    def _corners(self, strip: slice) -> tuple[Ints, Floats, Floats]:
        """Each pixel's north-west node, and how far east and south of it the pixel lies."""
        x, y = (self._scene.at(strip, place).astype(float) - 0.5 for place in self._places)
        column, row = x.astype(int), y.astype(int)
        return row * self.shape[1] + column, x - column, y - row


def _weights(across: Floats, down: Floats) -> tuple[Floats, ...]:
    return (1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down
