"""The default model: fields, guides and parts that cross edges, weighed by likelihood."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from ..arrays import Bools, Floats, Ints
from .fieldfit import Kernel, typical_kernel
from .footprints import Optics
from .guides import GuideBasis, details, smoothed
from .layers import Layer, matern, memberships
from .likelihood import Patch, fit_terms, spread_of
from .pieces import Piece
from .solver import Prior

SOFTNESS = 0.8  # pixels, by which a field's edge is uncertain
# Lengths are in the sensor's scale.
GRAIN, ROUGH, UNAIDED, SLOPE, SMOOTH, WITHIN, BROAD = 0.21, 0.5, 1.5, 1.7, 2.2, 2.5, 6.0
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
    noise: float = 0.0  # variance
    weights: dict[str, float] = field(default_factory=dict)
    slopes: Floats = field(default_factory=lambda: np.zeros(0))
    shares: dict[str, float] = field(default_factory=dict)  # of the variance that the sensor sees
    converged: bool = True
    tolerance = 1e-3

    def prior(self, piece: Piece) -> Prior:
        terms, trends = self.parts(piece)
        layers = [
            layer._replace(weight=layer.weight * self.weights[name])
            for name, own in terms.items()
            for layer in own
            if self.weights.get(name, 0) > NEGLIGIBLE * self.spread
        ]
        layers.append(Layer(100 * self.spread, math.inf))  # each tile finds its own level
        return Prior(self.level, np.tensordot(self.slopes, trends, 1), layers, self.noise, True)

    def guided(self, guides: Floats) -> Floats:
        """The regression on the guides, pixel by pixel, with NaN where one is missing."""
        scores = self.basis.scores(guides)
        return np.tensordot(self.slopes, np.concatenate([scores, self.basis.curved(scores)]), 1)

    def parts(self, piece: Piece) -> tuple[Terms, Floats]:
        """The terms, which are the same for every piece, and the regressors."""
        terms, scores = crossing_terms(self.optics), self.basis.scores(piece.guides)
        trends = details(np.concatenate([scores, self.basis.curved(scores)]), self.optics)
        if piece.labels is not None:
            terms.update(self._field_terms(piece.labels))
        if len(self.basis.axes):
            axes = np.tensordot(self.basis.axes, trends[: len(scores)], 1)
            terms.update(self._guide_terms(axes, np.isnan(scores).min(axis=0)))
        return terms, trends

    def _field_terms(self, labels: Ints) -> Terms:
        scale, regions = self.optics.scale, memberships(labels, SOFTNESS)
        mixed = np.ones(labels.shape)
        for _, _, image, top, left in regions.values():
            if image is not None:
                mixed[top : top + len(image), left : left + image.shape[1]] -= image**2
        between = [regions.pop(0)] if 0 in regions else []
        kernels = [self.kernels.get(label, Kernel(1.0, WITHIN * scale)) for label in regions]
        side = 2 * self.optics.pixels_over(2 * scale) + 1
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

    def _guide_terms(self, axes: Floats, missing: Bools) -> Terms:
        scale = self.optics.scale
        terms = {
            f"Varying slope {k + 1}": [Layer(1.0, SLOPE * scale, a)] for k, a in enumerate(axes)
        }
        finest = axes[:2] - smoothed(axes[:2], self.optics.in_pixels(0.4 * scale))
        texture = smoothed((finest**2).sum(axis=0)[None], self.optics.in_pixels(0.2 * scale))[0]
        terms["Guide texture"] = [Layer(1.0, GRAIN * scale, np.sqrt(texture))]
        terms["Without guides"] = self._unaided(missing * 1.0)
        return terms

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

    def patch(piece: Piece) -> tuple[list[str], Patch]:
        terms, trends = model.parts(piece)
        return list(terms), Patch.of(piece, list(terms.values()), trends, optics)

    (names, *_), patches = zip(*executor.map(patch, pieces))
    ridge = np.full(patches[0].trends.shape[1], CURVED_RIDGE)
    ridge[: len(basis.means)] = LINEAR_RIDGE * len(basis.means)
    fixed = {} if noise_sd is None else {0: noise_sd**2}
    fit = fit_terms(patches, model.spread, ridge, executor, fixed)
    weights = dict(zip(names, map(float, fit.weights[1:])))
    seen = np.mean([_variances(patch) for patch in patches], axis=0)
    shares = dict(zip(["Noise", *names], map(float, fit.weights * seen)))
    if len(basis.axes):
        shares["Guides"] = float(np.mean([np.var(p.trends @ fit.slopes) for p in patches]))
        if seen[-1] < 0.01:  # the patches met no gap in the guides, but the scene may have one
            weights["Without guides"] = 2 * shares["Guides"]
    return replace(
        model,
        noise=float(fit.weights[0]),
        weights=weights,
        slopes=fit.slopes,
        shares={name: share / sum(shares.values()) for name, share in shares.items()},
        converged=fit.converged,
    )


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
