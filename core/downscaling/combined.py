"""The default model: fields, guides and parts that cross edges, weighed by likelihood."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import ndimage

from ..arrays import Floats
from .fieldfit import Kernel
from .footprints import Optics
from .guides import GuideBasis, smoothed, split
from .layers import Layer, matern, memberships
from .pieces import Piece
from .solver import Prior

# Pixels by which field edges, and guides, are usually blurred: neither lies exactly on the image.
SOFTNESS, SOFTENING = 0.8, 0.45
# Lengths are in the sensor's scale.
GRAIN, ROUGH, UNAIDED, SLOPE, SMOOTH, WITHIN, BROAD = 0.21, 0.5, 1.5, 1.7, 2.2, 2.5, 6.0
FAR = 2.0  # from any field
DOUBT = 0.4  # the weight of lost detail's square in the variance, and of its local mean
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
    softness: float | None = None  # None leaves the fields out
    softening: float = SOFTENING
    noise: float = 0.0  # the mean variance of a reading's error, that of gridding included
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
        halves = zip(np.split(self.slopes, 2), np.split(trends, 2))
        detail, background = (np.tensordot(slopes, images, 1) for slopes, images in halves)
        noise, jitter = self.weights["Noise"], self.weights["Gridding noise"] / self.spread
        least = None
        if len(self.slopes) and self.softening:
            # The readings hardly tell whether the detail that softening took away is real.
            lost = replace(self, softening=0.0).guided(piece.guides) - self.guided(piece.guides)
            squares = np.nan_to_num(lost) ** 2
            least = DOUBT * (squares + ndimage.gaussian_filter(squares, 1.5))
        return Prior(self.level + background, detail, layers, noise, True, jitter, least)

    def guided(self, guides: Floats) -> Floats:
        """The regression on the guides, pixel by pixel, with NaN where one is missing."""
        return np.tensordot(np.split(self.slopes, 2)[0], self._regressors(guides), 1)

    def _regressors(self, guides: Floats) -> Floats:
        scores = self.basis.scores(guides, self.softening)
        return np.concatenate([scores, self.basis.curved(scores)])

    def field_terms(self, piece: Piece) -> Terms:
        """Every piece of a scene has the same terms."""
        if (labels := piece.labels) is None or self.softness is None:
            return {}
        scale, regions = self.optics.scale, memberships(labels, self.softness)
        mixed = np.ones(labels.shape)
        for _, _, image, top, left in regions.values():
            if image is not None:
                mixed[top : top + len(image), left : left + image.shape[1]] -= image**2
        between = [regions.pop(0)] if 0 in regions else []
        kernels = [self.kernels.get(label, Kernel(1.0, WITHIN * scale)) for label in regions]
        # In a field that is small beside the usual length, that part is just another offset.
        widest_offset = self.optics.pixels_over(WITHIN * scale) + 2 * math.ceil(3 * self.softness)
        side = 2 * self.optics.pixels_over(FAR * scale) + 1
        return {
            "Field offsets": [*regions.values(), *between],
            "Within fields": [
                region._replace(weight=kernel.variance, length=kernel.length)
                for region, kernel in zip(regions.values(), kernels)
                if region.image is not None and max(region.image.shape) > widest_offset
            ],
            "Field edges": [Layer(1.0, GRAIN * scale, np.sqrt(np.where(mixed > 1e-6, mixed, 0)))],
            "Between fields": [region._replace(length=GRAIN * scale) for region in between],
            "Far from fields": self._unaided(ndimage.minimum_filter(labels == 0, side) * 1.0),
        }

    def guide_terms(self, piece: Piece) -> tuple[Terms, Floats]:
        """And the regressors: the details, and then the backgrounds."""
        if not len(self.basis.axes):
            return {}, np.zeros((0, *piece.shape))
        scale = self.optics.scale
        trends = np.concatenate(split(self._regressors(piece.guides), self.optics))
        axes = np.tensordot(self.basis.axes, trends[: len(piece.guides)], 1)
        terms = {
            f"Varying slope {k + 1}": [Layer(1.0, SLOPE * scale, a)] for k, a in enumerate(axes)
        }
        finest = axes[:2] - smoothed(axes[:2], self.optics.in_pixels(0.4 * scale))
        texture = smoothed((finest**2).sum(axis=0)[None], self.optics.in_pixels(0.2 * scale))[0]
        terms["Guide texture"] = [Layer(1.0, GRAIN * scale, np.sqrt(texture))]
        terms["Without guides"] = self._unaided(
            np.where(np.isnan(piece.guides).all(axis=0), 1.0, 0.0)
        )
        return terms, trends

    def _unaided(self, mask: Floats) -> list[Layer]:
        """What fields or guides would have explained, where there are none."""
        parts = matern(0.5, UNAIDED * self.optics.scale, self.optics)
        if mask.all() or not mask.any():
            return parts if mask.all() else []
        soft = ndimage.gaussian_filter(mask, SOFTNESS, mode="nearest")
        return [layer._replace(image=soft) for layer in parts]
