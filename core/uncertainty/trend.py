"""The fixed effects T: the broad pattern that every member shares with the scene."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from ..arrays import Bools, Floats
from .lattice import bisquare

RIDGE = 0.3  # pixels' worth, which tames the functions over gaps
USEFUL_SHARE = 1 / 16  # of the finest functions: 100 of 40 x 40


@dataclass(frozen=True)
class Design:
    """A design has spacings in pixels, and the `powers` of y and x in its polynomial terms."""

    spacing: int  # of the random functions, S
    powers: tuple[tuple[int, int], ...] = ((0, 0),)
    grids: tuple[int, ...] = ()  # of the fixed functions; then the most useful of S join them


SURFACE = Design(10, grids=(80, 40, 20))
WEATHER = Design(40, ((0, 0), (0, 1), (1, 0), (0, 2), (2, 0)))
AIR = Design(40, ((0, 0), (0, 1), (1, 0)))
VIEW = Design(40, ((0, 0), (0, 1)))


class Trend:
    """A least-squares projection of images, which looks at the valid pixels only."""

    def __init__(self, design: Design, images: Floats, valid: Bools) -> None:
        self._valid, self._design = valid.ravel(), design
        self._shape = valid.shape[0], valid.shape[1]
        finest = _bases(design, self._shape)[1]
        basis = sparse.hstack([self._fixed, finest], "csr")[self._valid]
        gram = (basis.T @ basis).toarray() + RIDGE * np.eye(basis.shape[1])
        count, wanted = self._fixed.shape[1], round(finest.shape[1] * USEFUL_SHARE * valid.mean())
        useful = _most_useful(gram, basis.T @ images[:, valid].T, count, wanted)
        self._useful = finest[:, useful]
        chosen = np.r_[:count, count + np.array(useful, int)]
        self._factor = cho_factor(gram[np.ix_(chosen, chosen)])

    @property
    def _fixed(self) -> Any:
        """All tiles share this basis. Held here, it would be most of a saved or sent tile."""
        return _bases(self._design, self._shape)[0]

    def __call__(self, images: Floats) -> Floats:
        columns = np.where(self._valid, images.reshape(len(images), -1), 0.0).T.copy()
        scores = np.concatenate([self._fixed.T @ columns, self._useful.T @ columns])
        fixed, useful = np.split(cho_solve(self._factor, scores), [self._fixed.shape[1]])
        return (self._fixed @ fixed + self._useful @ useful).T.reshape(images.shape)


def kept_modes(design: Design, shape: tuple[int, int]) -> Floats:
    """The mask of REML: 0 for the broad modes, which the trend takes up, and otherwise 1."""
    kept = np.ones(shape)
    rows, columns = (math.ceil(side / min(design.grids)) if design.grids else 2 for side in shape)
    kept[:rows, :columns] = 0
    return kept


def _most_useful(gram: Floats, scores: Floats, count: int, wanted: int) -> list[int]:
    """Select columns after the first `count` one by one, by the fall in squared error."""
    factor = cho_factor(gram[:count, :count])
    through = cho_solve(factor, gram[:count, count:])
    left = gram[count:, count:] - gram[count:, :count] @ through
    scores, sizes = scores[count:] - through.T @ scores[:count], np.diag(left).copy()
    chosen, directions = [], np.zeros((wanted, len(left)))
    for k in range(wanted):
        chosen.append(best := int(((scores**2).sum(axis=1) / (sizes + 1)).argmax()))
        root = math.sqrt(max(sizes[best], RIDGE))
        directions[k] = (left[best] - directions[:, best] @ directions) / root
        scores = scores - np.outer(directions[k], scores[best] / root)
        sizes -= directions[k] ** 2
        sizes[best] = np.inf
    return chosen


@lru_cache(maxsize=4)  # a job has one shape of tile, and these four designs
def _bases(design: Design, shape: tuple[int, int]) -> tuple[Any, Any]:
    """Return the fixed functions and those that may join them, with a row for each pixel."""
    y, x = ((np.arange(side) + 0.5) / side * 2 - 1 for side in shape)
    terms = np.column_stack([np.outer(y**m, x**n).ravel() for m, n in design.powers])
    fixed = [sparse.csr_matrix(terms), *(_bisquares(shape, spacing) for spacing in design.grids)]
    finest = _bisquares(shape, design.spacing) if design.grids else fixed[0][:, :0]
    return sparse.hstack(fixed, "csr"), finest.tocsc()


def _bisquares(shape: tuple[int, int], spacing: int) -> Any:
    counts = [max(round(side / spacing), 1) for side in shape]
    near, squares = [], []
    for side, count in zip(shape, counts):
        place = (np.arange(side)[:, None] + 0.5) * count / side
        near.append(centre := place.astype(int) + [-1, 0, 1])
        squares.append(np.where((centre >= 0) & (centre < count), (centre + 0.5 - place) ** 2, 9))
    values = bisquare(squares[0][:, None, :, None] + squares[1][None, :, None, :]).reshape(-1, 9)
    columns = (near[0][:, None, :, None] * counts[1] + near[1][None, :, None, :]).reshape(-1, 9)
    some = values > 0
    starts = np.r_[0, some.sum(axis=1).cumsum()]
    size = len(values), math.prod(counts)
    return sparse.csr_matrix((values[some], columns[some], starts), size)
