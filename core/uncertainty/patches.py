"""The fused process of one tile: its trend, its fit, and its draws."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.fft import next_fast_len

from ..arrays import Bools, Floats
from .fitting import fit_published, fit_structured
from .fused import FusedModel, Sampler, mixed
from .gaps import fit_with_gaps
from .lattice import Lattice, to_pixels
from .trend import Design, Trend, kept_modes
from .variograms import nugget_of

# Standard deviations of noise that is added for the fit, so that one variable may be an exact
# function of another.
DITHER = 0.003
_lattice = lru_cache(maxsize=8)(Lattice)


class Patch:
    """A tile is fitted to normal scores (variables, rows, columns), or has `like`'s covariance."""

    def __init__(
        self,
        scores: Floats,
        valid: Bools,
        design: Design,
        is_published: bool,
        rng: np.random.Generator,
        like: Patch | None = None,
    ) -> None:
        self._is_published, spacing = is_published, design.spacing
        scores = np.where(valid, scores, 0.0)
        self._project = Trend(design, scores, valid)
        self.trend = self._project(scores).astype(np.float32)
        rows, columns = valid.shape
        counts = [max(-(-side // spacing), 2) for side in valid.shape]
        lattice = _lattice((counts[0] * spacing, counts[1] * spacing), spacing)
        # Draws are cut from a larger grid, since mirrored edges double the variance beside them.
        sides = [next_fast_len(count + 4, real=True) * spacing for count in counts]
        larger = _lattice((sides[0], sides[1]), spacing)
        self._inside = np.s_[:, 2 * spacing :, 2 * spacing :], np.s_[:, :rows, :columns]
        self._pattern: Floats | None = None
        if like is not None:
            self.model: FusedModel = like.model
            self._sampler = Sampler(self.model, larger)
            return
        residuals = scores - self.trend + DITHER * rng.standard_normal(scores.shape)
        noise = np.array([nugget_of(np.where(valid, image, np.nan)) for image in residuals])
        kept = kept_modes(design, lattice.shape)

        def fit(images: Floats, start: FusedModel | None) -> FusedModel:
            if is_published:
                return fit_published(images, lattice, np.maximum(noise, 1e-12))
            return fit_structured(images, lattice, kept, start)

        padding = [(0, whole - side) for whole, side in zip(lattice.shape, valid.shape)]
        residuals = np.pad(residuals, [(0, 0), *padding], "symmetric")
        valid = np.pad(valid, padding, "symmetric")
        self.model = fit_with_gaps(residuals, valid, lattice, fit, rng)
        self._sampler = Sampler(self.model, larger)
        if self.model.pattern is not None:
            modes = mixed(np.linalg.inv(self.model.unmixing), lattice.scatter(self.model.pattern))
            self._pattern = to_pixels(modes)[self._inside[1]].astype(np.float32)

    def draw(self, rng: np.random.Generator) -> Floats:
        """Draw a realisation's departure from the trend."""
        drawn = self._sampler(rng)[self._inside[0]][self._inside[1]]
        if not self._is_published:
            # The trend has the scene's broad variation already; a draw's own would count it twice.
            return drawn - self._project(drawn)
        return drawn if self._pattern is None else drawn + rng.standard_normal() * self._pattern
