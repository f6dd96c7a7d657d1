"""Weights of a sum of covariances, and regression slopes, by maximum likelihood on patches."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from ..arrays import Bools, Floats
from ..compiled import cholesky, invert_factored
from .assembly import Assembly
from .footprints import Optics
from .layers import Layer, crop
from .pieces import Piece, grown, span

MOST_STEPS, ENOUGH = 40, 0.2  # the latter in log likelihood
LEAST_NOISE = 1e-5  # of the variance, since no blur is known better than that
JITTER = 1e-9  # of the diagonal


@dataclass(frozen=True)
class Patch:
    """Patches count as independent, and each has a level of its own."""

    values: Floats
    terms: Floats  # (terms, observations, observations)
    trends: Floats  # (observations, slopes)

    @classmethod
    def of(
        cls,
        piece: Piece,
        terms: Sequence[Sequence[Layer]],
        trends: Floats,
        optics: Optics,
        tolerance: float = 1e-3,
    ) -> Patch:
        """The measured readings of a piece's inner part. Their noise is the first term."""
        own, around = piece.measured(), grown(piece.inner, optics.reach)
        window = own.window(around, optics, tolerance)
        matrices = [Assembly(window, crop(layers, around)).observed() for layers in terms]
        seen = [window.footprints.blur(trend[span(around)]) for trend in trends]
        return cls(
            own.values - own.values.mean(),
            np.array([np.eye(len(own)), *matrices]),
            np.reshape(seen, (len(trends), len(own))).T,
        )

    def joined(self, other: Patch) -> Patch:
        """With the terms and trends of another that has the same readings."""
        terms = np.concatenate([self.terms, other.terms[1:]])
        return Patch(self.values, terms, np.hstack([self.trends, other.trends]))


@dataclass(frozen=True)
class Fit:
    weights: Floats
    slopes: Floats
    log_likelihood: float
    converged: bool = True


def inverse_of(covariance: Floats) -> tuple[Floats, float]:
    """And the log determinant. The matrix is overwritten."""
    size, flags = len(covariance), np.zeros(4, np.int32)
    covariance.flat[:: size + 1] *= 1 + JITTER
    if not cholesky(covariance, size, flags):
        raise np.linalg.LinAlgError
    log_determinant = 2 * float(np.log(covariance.diagonal()).sum())
    invert_factored(covariance, flags)
    return np.where(np.tri(size, dtype=bool), covariance.T, covariance), log_determinant


def projector_of(covariance: Floats) -> tuple[Floats, float]:
    """The inverse with the level integrated out, as in restricted likelihood."""
    inverse, log_determinant = inverse_of(covariance)
    sums = inverse.sum(axis=1)
    inverse -= np.outer(sums, sums / sums.sum())
    return inverse, log_determinant + float(np.log(sums.sum()))


def evaluate(
    patches: Sequence[Patch], weights: Floats, ridge: Floats, executor: Executor
) -> tuple[Fit, list[Floats]]:
    """With the best slopes, whose prior precisions are `ridge`; and each patch's projector."""

    def project(patch: Patch) -> tuple[Floats, float]:
        return projector_of(np.tensordot(weights, patch.terms, 1))

    try:
        projectors, logs = zip(*executor.map(project, patches))
    except np.linalg.LinAlgError:
        return Fit(weights, 0 * ridge, -np.inf), []
    columns = [np.column_stack([patch.trends, patch.values]) for patch in patches]
    products = np.sum([c.T @ projector @ c for c, projector in zip(columns, projectors)], axis=0)
    slopes = np.linalg.solve(products[:-1, :-1] + np.diag(ridge), products[:-1, -1])
    misfit = products[-1, -1] - slopes @ products[:-1, -1]
    return Fit(weights, slopes, -0.5 * float(sum(logs) + misfit)), list(projectors)


def _derivatives(patch: Patch, projector: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """The gradient, and the average of the observed and the expected information."""
    solved = projector @ (patch.values - patch.trends @ slopes)
    pushed = patch.terms @ solved
    traces = patch.terms.reshape(len(pushed), -1) @ projector.ravel()
    return 0.5 * (pushed @ solved - traces), 0.5 * pushed @ projector @ pushed.T


def spread_of(pieces: Sequence[Piece]) -> float:
    """The variance of the readings within a patch. It is never 0."""
    values = [piece.measured().values for piece in pieces]
    floor = (1e-7 * float(np.abs(values[0]).max())) ** 2 or 1e-60
    return max(float(np.mean([own.var() for own in values])), floor)


def fit_terms(
    patches: Sequence[Patch],
    spread: float,
    ridge: Floats,
    executor: Executor,
    fixed: dict[int, float] | None = None,
    enough: float = ENOUGH,
    near: Floats | None = None,
) -> Fit:
    """From starts and floors that suit the `spread`. A term that is hardly seen gets weight 0.

    `near` are the weights of a similar fit.
    """
    count = sum(len(patch.values) for patch in patches)
    sizes = np.sum([np.einsum("kii->k", patch.terms) for patch in patches], axis=0) / count
    free, least = sizes > 1e-3, np.zeros(len(sizes))
    start = np.where(free, spread / len(sizes) / np.maximum(sizes, 0.1), 0.0)
    start[0], least[0] = 0.01 * spread, LEAST_NOISE * spread
    if near is not None:
        start = 0.99 * free * near + 0.01 * start
    for term, weight in (fixed or {}).items():
        start[term], free[term] = max(weight, least[term]), False
    return fit_weights(patches, start, least, free, ridge / spread, executor, enough)


def fit_weights(
    patches: Sequence[Patch],
    start: Floats,
    least: Floats,
    free: Bools,
    ridge: Floats,
    executor: Executor,
    enough: float = ENOUGH,
) -> Fit:
    """Newton steps, each a least-squares problem that keeps the weights above `least`."""
    best, projectors = evaluate(patches, start, ridge, executor)
    if not (projectors and free.any()):
        return best
    for _ in range(MOST_STEPS):
        slopes = [best.slopes] * len(patches)
        gradients, informations = zip(*executor.map(_derivatives, patches, projectors, slopes))
        gradient = np.sum(gradients, axis=0)[free]
        information = np.sum(informations, axis=0)[np.ix_(free, free)]
        scale = np.sqrt(np.maximum(information.diagonal(), 1e-200))
        root = np.linalg.cholesky(information / np.outer(scale, scale) + 1e-6 * np.eye(len(scale)))
        room = (best.weights - least)[free] * scale
        wanted = root.T @ room + np.linalg.solve(root, gradient / scale)
        step = np.zeros(len(start))
        step[free] = (nnls(root.T, wanted, maxiter=100 * len(room))[0] - room) / scale
        if step[free] @ gradient < enough:
            return best
        for share in (0.95, 0.6, 0.25, 0.05):  # short of 1, so that no weight collapses at once
            trial, own = evaluate(patches, best.weights + share * step, ridge, executor)
            if trial.log_likelihood > best.log_likelihood:
                break
        else:
            return best
        best, projectors = trial, own
    return Fit(best.weights, best.slopes, best.log_likelihood, converged=False)
