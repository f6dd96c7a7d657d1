"""Fits the combined model to patches of a coarse image."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .combined import FAR, SOFTNESS, Combined, Terms, crossing_terms
from .fieldfit import Kernel, typical_kernel
from .footprints import Optics
from .guides import GuideBasis
from .likelihood import Fit, Patch, fit_terms, spread_of
from .pieces import Piece

SOME_EVIDENCE, CLEAR_EVIDENCE = 3.0, 8.0  # in log likelihood
# Other blurs to try, in pixels. Too sharp costs more than too soft, so it needs more evidence.
SOFTENINGS = ((0.65, SOME_EVIDENCE), (0.0, CLEAR_EVIDENCE))
SOFTNESSES = ((0.5, SOME_EVIDENCE), (0.0, CLEAR_EVIDENCE))
LINEAR_RIDGE, CURVED_RIDGE = 0.25, 8.0  # prior precisions of slopes, times a patch's variance
NO_TRENDS = np.zeros(0)


class Trial(NamedTuple):
    model: Combined
    names: list[str]
    patches: list[Patch]
    fit: Fit

    def beats(self, other: Trial, evidence: float) -> bool:
        return self.fit.log_likelihood > other.fit.log_likelihood + evidence


def fit_combined(
    pieces: Sequence[Piece],
    optics: Optics,
    kernels: Mapping[int, Kernel],
    noise_sd: float | None,
    executor: Executor,
) -> Combined:
    """Guides come first, and fields join only if they add to them, so fields can do no harm."""
    basis = GuideBasis.of([piece.inner_guides for piece in pieces])
    level = float(np.mean([piece.measured().values.mean() for piece in pieces]))
    model = Combined(optics, basis, _shrunk(kernels, optics), level, spread_of(pieces))
    fixed = {} if noise_sd is None else {0: noise_sd**2, 1: 0.0}

    def extend(
        base: Trial,
        model: Combined,
        parts: Callable[[Piece], tuple[Terms, Floats]],
        near: Trial | None = None,
    ) -> Trial:
        def extended(piece: Piece, patch: Patch) -> tuple[list[str], Patch]:
            terms, trends = parts(piece)
            return list(terms), patch.joined(Patch.of(piece, list(terms.values()), trends, optics))

        (names, *_), patches = zip(*executor.map(extended, pieces, base.patches))
        ridge = np.full((2, patches[0].trends.shape[1] // 2), CURVED_RIDGE)
        ridge[:, : len(basis.means)] = LINEAR_RIDGE * len(basis.means)
        start = near.fit.weights if near else None
        fit = fit_terms(patches, model.spread, ridge.ravel(), executor, fixed, near=start)
        return Trial(model, base.names + names, list(patches), fit)

    errors = [_errors(piece, model.spread) for piece in pieces]
    best = Trial(model, ["Noise", "Gridding noise"], errors, Fit(NO_TRENDS, NO_TRENDS, -math.inf))
    best = plain = extend(best, model, lambda piece: (crossing_terms(optics), NO_TRENDS))
    if len(basis.axes):
        best = extend(plain, model, model.guide_terms)
        for softening, evidence in SOFTENINGS:
            tried = replace(model, softening=softening)
            if (trial := extend(plain, tried, tried.guide_terms, best)).beats(best, evidence):
                best = trial
                break
    if any(piece.has_fields for piece in pieces):
        guided, rim = best, optics.reach + optics.pixels_over(FAR * optics.scale)
        pieces = [piece.trimmed(rim) for piece in pieces]

        def with_fields(softness: float, near: Trial | None = None) -> Trial:
            tried = replace(guided.model, softness=softness)
            return extend(guided, tried, lambda piece: (tried.field_terms(piece), NO_TRENDS), near)

        best = with_fields(SOFTNESS)
        for softness, evidence in SOFTNESSES:
            if (trial := with_fields(softness, best)).beats(best, evidence):
                best = trial
        best = best if best.beats(guided, CLEAR_EVIDENCE) else guided
    return _finished(best)


def _finished(trial: Trial) -> Combined:
    model, names, patches, fit = trial
    weights = dict(zip(names, map(float, fit.weights)))
    seen = dict(zip(names, np.mean([_variances(patch) for patch in patches], axis=0).tolist()))
    shares = {name: weight * seen[name] for name, weight in weights.items()}
    steepness = float(np.mean([patch.terms[1].diagonal().mean() for patch in patches]))
    if len(fit.slopes):
        shares["Guides"] = float(np.mean([np.var(p.trends @ fit.slopes) for p in patches]))
        if seen["Without guides"] < 0.01:  # the patches met no gap in them, but the scene may
            weights["Without guides"] = 2 * shares["Guides"]
    return replace(
        model,
        noise=weights["Noise"] + weights["Gridding noise"] * steepness,
        weights=weights,
        slopes=fit.slopes,
        shares={name: share / sum(shares.values()) for name, share in shares.items()},
        converged=fit.converged,
    )


def _errors(piece: Piece, spread: float) -> Patch:
    """Noise, and the error of a pixel that gridding has moved a little on a slope."""
    own = piece.measured()
    terms = np.array([np.eye(len(own)), np.diag(own.steepness / spread)])
    return Patch(own.values - own.values.mean(), terms, np.zeros((len(own), 0)))


def _variances(patch: Patch) -> Floats:
    """Of each term, about the patch's mean."""
    return np.einsum("kii->k", patch.terms) / len(patch.values) - patch.terms.mean(axis=(1, 2))


def _shrunk(kernels: Mapping[int, Kernel], optics: Optics) -> dict[int, Kernel]:
    """Halfway, in logarithms, to the scene's. Shorter lengths are left to the rough term."""
    if not (kernels and (usual := typical_kernel(kernels)).variance > 0):
        return {}
    return {
        label: Kernel(
            math.sqrt(kernel.variance / usual.variance),
            max(math.sqrt(kernel.length * usual.length), 0.8 * optics.scale),
        )
        for label, kernel in kernels.items()
    }
