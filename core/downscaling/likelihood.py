"""Estimates variance components and regression slopes by restricted likelihood (REML)."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..arrays import Floats
from ..compiled import cholesky, invert_factored
from .assembly import Assembly
from .components import Component, crop
from .pieces import Piece
from .psf import Psf

MOST_STEPS, ENOUGH = 40, 0.2  # the latter in log likelihood
LEAST_NOISE = 1e-5  # of the variance, since no blur is known better than that
JITTER = 1e-9  # of the diagonal


class Patch(NamedTuple):
    """A square of observations. Patches count as independent, and each has its own level."""

    values: Floats
    terms: Floats  # (terms, observations, observations)
    trends: Floats  # (observations, slopes)

    @classmethod
    def of(
        cls,
        piece: Piece,
        terms: Sequence[Sequence[Component]],
        trends: Floats,
        psf: Psf,
        tolerance: float = 1e-3,
    ) -> Patch:
        """Take the measured observations of a piece's inner part. Noise is the first term."""
        own, around = piece.measured(), piece.inner.grown(psf.reach)
        window = own.window(around, psf, tolerance)
        matrices = [Assembly(window, crop(components, around)).observed() for components in terms]
        seen = [window.blur.apply(trend[around.slices]) for trend in trends]
        trends = np.reshape(seen, (len(trends), len(own))).T
        return cls(own.values - own.values.mean(), np.array([np.eye(len(own)), *matrices]), trends)

    def joined(self, other: Patch) -> Patch:
        """Add the terms and the trends of another patch that has the same observations."""
        terms = np.concatenate([self.terms, other.terms[1:]])
        return Patch(self.values, terms, np.hstack([self.trends, other.trends]))


class Fit(NamedTuple):
    variances: Floats
    slopes: Floats
    log_likelihood: float
    converged: bool = True


def inverse_of(covariance: Floats) -> tuple[Floats, float]:
    """Return the inverse and the log determinant of a covariance, which is overwritten."""
    size, flags = len(covariance), np.zeros(4, np.int32)
    covariance.flat[:: size + 1] *= 1 + JITTER
    if not cholesky(covariance, size, flags):
        raise np.linalg.LinAlgError
    log_determinant = 2 * float(np.log(covariance.diagonal()).sum())
    invert_factored(covariance, flags)
    return np.where(np.tri(size, dtype=bool), covariance.T, covariance), log_determinant


def projector_of(covariance: Floats) -> tuple[Floats, float]:
    """Return REML's inverse, with the level integrated out, and its log determinant."""
    inverse, log_determinant = inverse_of(covariance)
    sums = inverse.sum(axis=1)
    inverse -= np.outer(sums, sums / sums.sum())
    return inverse, log_determinant + float(np.log(sums.sum()))


def evaluate(
    patches: Sequence[Patch], variances: Floats, ridge: Floats, executor: Executor
) -> tuple[Fit, list[Floats]]:
    """Return the fit with the best slopes under the precisions `ridge`, and the projectors."""

    def project(patch: Patch) -> tuple[Floats, float]:
        return projector_of(np.tensordot(variances, patch.terms, 1))

    try:
        projectors, logs = zip(*executor.map(project, patches))
    except np.linalg.LinAlgError:
        return Fit(variances, 0 * ridge, -np.inf), []
    columns = [np.column_stack([patch.trends, patch.values]) for patch in patches]
    products = np.sum([c.T @ projector @ c for c, projector in zip(columns, projectors)], axis=0)
    slopes = np.linalg.solve(products[:-1, :-1] + np.diag(ridge), products[:-1, -1])
    misfit = products[-1, -1] - slopes @ products[:-1, -1]
    return Fit(variances, slopes, -0.5 * float(sum(logs) + misfit)), list(projectors)


def _derivatives(patch: Patch, projector: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Return the gradient, and the average of the observed and the expected information."""
    solved = projector @ (patch.values - patch.trends @ slopes)
    pushed = patch.terms @ solved
    traces = patch.terms.reshape(len(pushed), -1) @ projector.ravel()
    return 0.5 * (pushed @ solved - traces), 0.5 * pushed @ projector @ pushed.T


def patch_variance_of(pieces: Sequence[Piece]) -> float:
    """Return the mean variance of the observations within a patch, which is never 0."""
    values = [piece.measured().values for piece in pieces]
    floor = (1e-7 * float(np.abs(values[0]).max())) ** 2 or 1e-60
    return max(float(np.mean([own.var() for own in values])), floor)


def fit_terms(
    patches: Sequence[Patch],
    patch_variance: float,
    ridge: Floats,
    executor: Executor,
    fixed: dict[int, float] | None = None,
    enough: float = ENOUGH,
    near: Floats | None = None,
) -> Fit:
    """Fit the variance components by average-information REML, from those `near` if given.

    Each Newton step is a non-negative least-squares problem. SciPy's bounded optimisers cannot use
    the information matrix, and each evaluation factors every patch. A term hardly seen gets 0.
    """
    count = sum(len(patch.values) for patch in patches)
    sizes = np.sum([np.einsum("kii->k", patch.terms) for patch in patches], axis=0) / count
    free, least = sizes > 1e-3, np.zeros(len(sizes))
    start = np.where(free, patch_variance / len(sizes) / np.maximum(sizes, 0.1), 0.0)
    start[0], least[0] = 0.01 * patch_variance, LEAST_NOISE * patch_variance
    if near is not None:
        start = 0.99 * free * near + 0.01 * start
    for term, variance in (fixed or {}).items():
        start[term], free[term] = max(variance, least[term]), False
    ridge = ridge / patch_variance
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
        room = (best.variances - least)[free] * scale
        wanted = root.T @ room + np.linalg.solve(root, gradient / scale)
        step = np.zeros(len(start))
        step[free] = (nnls(root.T, wanted, maxiter=100 * len(room))[0] - room) / scale
        if step[free] @ gradient < enough:
            return best
        for share in (0.95, 0.6, 0.25, 0.05):  # short of 1, so that no variance collapses at once
            candidate, own = evaluate(patches, best.variances + share * step, ridge, executor)
            if candidate.log_likelihood > best.log_likelihood:
                break
        else:
            return best
        best, projectors = candidate, own
    return best._replace(converged=False)
