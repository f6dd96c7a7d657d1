"""The default model: fields, guides and parts that cross edges, weighed by likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from .fieldfit import Kernel, typical_kernel
from .footprints import Optics
from .guides import GuideBasis, details, smoothed
from .layers import Layer, matern, memberships
from .likelihood import Patch, fit_terms, spread_of
from .pieces import Piece
from .solver import Prior

# Pixels by which field edges, and guides, may be blurred: neither lies exactly on the image.
SOFTNESSES, SOFTENINGS = (0.0, 0.5, 0.8), (0.0, 0.45, 0.65)
SOFTNESS, SOFTENING = SOFTNESSES[2], SOFTENINGS[1]  # unless the likelihood prefers another
SOME_EVIDENCE, CLEAR_EVIDENCE = 3.0, 8.0  # in log likelihood
# Lengths are in the sensor's scale.
GRAIN, ROUGH, UNAIDED, SLOPE, SMOOTH, WITHIN, BROAD = 0.21, 0.5, 1.5, 1.7, 2.2, 2.5, 6.0
FAR = 2.0  # from any field
LINEAR_RIDGE, CURVED_RIDGE = 0.25, 8.0  # prior precisions of slopes, over a patch's variance
NEGLIGIBLE = 1e-4  # of a patch's variance
Terms = dict[str, list[Layer]]


def crossing_terms(optics: Optics) -> Terms:
    """Those that know nothing of fields or guides."""
    return {
        "Rough": matern(0.5, ROUGH * optics.scale, optics),
        "Broad": matern(0.5, BROAD * optics.scale, optics),
        "Smooth": [Layer(1.0, SMOOTH * optics.scale)],
    }


@dataclass(frozen=True)
class Combined:
    optics: Optics
    basis: GuideBasis
    kernels: Mapping[int, Kernel]  # by label: the weight and the length of a field's own part
    level: float
    spread: float
    softness: float = SOFTNESS
    softening: float = SOFTENING
    noise: float = 0.0  # the mean variance of a reading's error, jitter included
    jitter: float = 0.0
    steady_noise: float = 0.0  # without that
    weights: dict[str, float] = field(default_factory=dict)
    slopes: Floats = field(default_factory=lambda: np.zeros(0))
    shares: dict[str, float] = field(default_factory=dict)  # of the variance that the sensor sees
    converged: bool = True
    tolerance = 1e-3

    def prior(self, piece: Piece) -> Prior:
        terms, trends = self.guide_terms(piece)
        terms.update(crossing_terms(self.optics), **self.field_terms(piece))
        layers = [
            layer._replace(weight=layer.weight * self.weights[name])
            for name, own in terms.items()
            for layer in own
            if self.weights.get(name, 0) > NEGLIGIBLE * self.spread
        ]
        layers.append(Layer(100 * self.spread, math.inf))  # each tile finds its own level
        trend = np.tensordot(self.slopes, trends, 1)
        return Prior(self.level, trend, layers, self.steady_noise, True, self.jitter)

    def guided(self, guides: Floats) -> Floats:
        """The regression on the guides, pixel by pixel, with NaN where one is missing."""
        return np.tensordot(self.slopes, self._regressors(guides), 1)

    def _regressors(self, guides: Floats) -> Floats:
        scores = self.basis.scores(guides, self.softening)
        return np.concatenate([scores, self.basis.curved(scores)])

    def field_terms(self, piece: Piece) -> Terms:
        """Every piece of a scene has the same terms."""
        if (labels := piece.labels) is None:
            return {}
        scale, regions = self.optics.scale, memberships(labels, self.softness)
        mixed = np.ones(labels.shape)
        for _, _, image, top, left in regions.values():
            if image is not None:
                mixed[top : top + len(image), left : left + image.shape[1]] -= image**2
        between = [regions.pop(0)] if 0 in regions else []
        kernels = [self.kernels.get(label, Kernel(1.0, WITHIN * scale)) for label in regions]
        side = 2 * self.optics.pixels_over(FAR * scale) + 1
        return {
            "Field offsets": [*regions.values(), *between],
            "Within fields": [
                region._replace(weight=kernel.variance, length=kernel.length)
                for region, kernel in zip(regions.values(), kernels)
            ],
            "Field edges": [Layer(1.0, GRAIN * scale, np.sqrt(np.where(mixed > 1e-6, mixed, 0)))],
            "Between fields": [region._replace(length=GRAIN * scale) for region in between],
            "Far from fields": self._unaided(ndimage.minimum_filter(labels == 0, side) * 1.0),
        }

    def guide_terms(self, piece: Piece) -> tuple[Terms, Floats]:
        """And the regressors."""
        scale, trends = self.optics.scale, details(self._regressors(piece.guides), self.optics)
        if not len(self.basis.axes):
            return {}, trends
        axes = np.tensordot(self.basis.axes, trends[: len(piece.guides)], 1)
        terms = {
            f"Varying slope {k + 1}": [Layer(1.0, SLOPE * scale, a)] for k, a in enumerate(axes)
        }
        finest = axes[:2] - smoothed(axes[:2], self.optics.in_pixels(0.4 * scale))
        texture = smoothed((finest**2).sum(axis=0)[None], self.optics.in_pixels(0.2 * scale))[0]
        terms["Guide texture"] = [Layer(1.0, GRAIN * scale, np.sqrt(texture))]
        terms["Without guides"] = self._unaided(np.isnan(piece.guides).all(axis=0) * 1.0)
        return terms, trends

    def _unaided(self, mask: Floats) -> list[Layer]:
        """What fields or guides would have explained, where there are none."""
        parts = matern(0.5, UNAIDED * self.optics.scale, self.optics)
        if mask.all() or not mask.any():
            return parts if mask.all() else []
        soft = ndimage.gaussian_filter(mask, SOFTNESS, mode="nearest")
        return [layer._replace(image=soft) for layer in parts]


def fit_combined(
    pieces: Sequence[Piece],
    optics: Optics,
    kernels: Mapping[int, Kernel],
    noise_sd: float | None,
    executor: Executor,
) -> Combined:
    basis = GuideBasis.of([piece.inner_guides for piece in pieces])
    level = float(np.mean([piece.measured().values.mean() for piece in pieces]))
    model = Combined(optics, basis, _shrunk(kernels, optics), level, spread_of(pieces))

    fixed = {} if noise_sd is None else {0: noise_sd**2, 1: 0.0}

    def patches_of(
        parts: Callable[[Piece], tuple[Terms, Floats]], some: Sequence[Piece]
    ) -> list[Patch]:
        def patch(piece: Piece) -> Patch:
            terms, trends = parts(piece)
            return Patch.of(piece, list(terms.values()), trends, optics)

        return list(executor.map(patch, some))

    none, rim = np.zeros(0), optics.reach + optics.pixels_over(FAR * optics.scale)
    errors = [_errors(piece, model.spread) for piece in pieces]
    trimmed = [piece.trimmed(rim) for piece in pieces]
    crossing = patches_of(lambda piece: (crossing_terms(optics), none), pieces)

    @lru_cache(2)
    def of_fields(softness: float) -> list[Patch]:
        tried = replace(model, softness=softness)
        return patches_of(lambda piece: (tried.field_terms(piece), none), trimmed)

    @lru_cache(2)
    def of_guides(softening: float) -> list[Patch]:
        return patches_of(replace(model, softening=softening).guide_terms, pieces)

    def patches_at(tried: Combined) -> list[Patch]:
        return list(
            map(
                Patch.joined,
                errors,
                crossing,
                of_fields(tried.softness),
                of_guides(tried.softening),
            )
        )

    ridge = np.full(of_guides(SOFTENING)[0].trends.shape[1], CURVED_RIDGE)
    ridge[: len(basis.means)] = LINEAR_RIDGE * len(basis.means)
    fit = fit_terms(patches_at(model), model.spread, ridge, executor, fixed)

    def is_likelier(tried: Combined, by: float) -> bool:
        nonlocal model, fit
        own = fit_terms(patches_at(tried), model.spread, ridge, executor, fixed, near=fit.weights)
        if likelier := own.log_likelihood > fit.log_likelihood + by:
            model, fit = tried, own
        return likelier

    # An edge that is too hard costs more than one that is too soft, so it needs more evidence.
    if len(basis.axes) and not is_likelier(replace(model, softening=0.0), CLEAR_EVIDENCE):
        is_likelier(replace(model, softening=SOFTENINGS[2]), SOME_EVIDENCE)
    if any(piece.has_fields for piece in pieces):
        is_likelier(replace(model, softness=SOFTNESSES[1]), SOME_EVIDENCE)
        is_likelier(replace(model, softness=SOFTNESSES[0]), CLEAR_EVIDENCE)
    patches = patches_at(model)
    names = [
        *crossing_terms(optics),
        *model.field_terms(pieces[0]),
        *model.guide_terms(pieces[0])[0],
    ]
    weights = dict(zip(names, map(float, fit.weights[2:])))
    seen = np.mean([_variances(patch) for patch in patches], axis=0)
    shares = dict(zip(["Noise", "Gridding noise", *names], map(float, fit.weights * seen)))
    if len(basis.axes):
        shares["Guides"] = float(np.mean([np.var(p.trends @ fit.slopes) for p in patches]))
        if seen[-1] < 0.01:  # the patches met no gap in the guides, but the scene may have one
            weights["Without guides"] = 2 * shares["Guides"]
    return replace(
        model,
        noise=float(
            fit.weights[0]
            + fit.weights[1] * np.mean([p.terms[1].diagonal().mean() for p in errors])
        ),
        jitter=float(fit.weights[1]) / model.spread,
        steady_noise=float(fit.weights[0]),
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
