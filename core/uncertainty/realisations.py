"""Draws realisations of a scene, from fused Gaussian processes fitted in blended tiles."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor

import numpy as np

from ...errors import UserError
from ..arrays import Floats, Ints
from ..tasks import farm_out, in_order
from .calibration import fit_gain, sample_pixels
from .fused import mixed
from .normalscores import BackTransform, quantile_table, to_scores
from .patches import Patch
from .trend import Design

TILE, OVERLAP = 440, 40
LEAST_SIDE, LEAST_PIXELS = 12, 200
WELL_FILLED = 0.5  # of the fullest tile's valid pixels; emptier tiles borrow a covariance
PILOTS, PILOT_PIXELS, SAMPLED = (4, 24), 2_000_000, 48_000
PATCH_BYTES, MEMBER_BYTES_A_PIXEL = 200e6, 120
Window = tuple[slice, slice]


def random_stream(seed: int, number: int, name: str) -> np.random.Generator:
    """The random numbers of one input in one member, whatever else is drawn and in any order."""
    return np.random.default_rng([seed, number, zlib.crc32(name.encode())])


class Simulator:
    """The images are fitted jointly. A gap in one of them is a gap in every realisation."""

    def __init__(
        self,
        images: Sequence[Floats],
        design: Design,
        is_published: bool,
        executor: Executor,
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        valid = self._valid = np.logical_and.reduce([np.isfinite(image) for image in images])
        if min(valid.shape) < LEAST_SIDE or valid.sum() < LEAST_PIXELS:
            raise UserError(
                f"Only {valid.sum():,} of {valid.shape[1]} x {valid.shape[0]} pixels have a value "
                f"in every raster. A spatial model needs {LEAST_PIXELS}, and {LEAST_SIDE} a side. "
                "Use a larger or clearer scene."
            )
        self._images = images
        self._varying = [k for k, image in enumerate(images) if np.ptp(image[valid]) > 0]
        self.patches: dict[int, Patch] = {}
        if not self._varying:
            return
        tables = [quantile_table(images[k][valid]) for k in self._varying]
        scores = np.zeros((len(tables), *valid.shape), np.float32)
        for image, k, table in zip(scores, self._varying, tables):
            image[valid] = to_scores(images[k][valid], table)
        (downs, down_weights), (acrosses, across_weights) = map(_spans, valid.shape)
        self._windows = [(down, across) for down in downs for across in acrosses]
        self._weights = [(down, across) for down in down_weights for across in across_weights]
        self._fit(scores, design, is_published, executor, progress)
        self._trend = np.zeros(scores.shape, np.float32)
        for k, patch in self.patches.items():
            self._trend[(..., *self._windows[k])] += np.outer(*self._weights[k]) * patch.trend
        self._gain: Floats = np.eye(len(tables))
        self._calibrate(tables, not is_published, executor)

    def draw(self, rng: np.random.Generator) -> list[Floats]:
        member = [np.where(self._valid, image, np.nan).astype(np.float32) for image in self._images]
        if self._varying:
            drawn = self._trend + mixed(self._gain.astype(np.float32), self._random(rng))
            for k, scores, back in zip(self._varying, drawn, self._back):
                member[k][self._valid] = back(scores[self._valid])
        return member

    def member(self, seed: int, number: int) -> list[Floats]:
        """The realisation of this number, from 0, in the ensemble of a seed."""
        return self.draw(random_stream(seed, number, "fields"))

    def _random(self, rng: np.random.Generator) -> Floats:
        """Blend draws of the tiles by the roots of their weights, which keeps the variance."""
        scores = np.zeros_like(self._trend)
        for k, patch in self.patches.items():
            weights = np.sqrt(np.outer(*self._weights[k]))
            scores[(..., *self._windows[k])] += weights * patch.draw(rng)
        return scores

    def _calibrate(self, tables: list[Floats], with_gain: bool, executor: Executor) -> None:
        """Set the gain and the back-transforms, from a sample of a few pilot realisations."""
        pilots = int(np.clip(PILOT_PIXELS // self._valid.size, *PILOTS))

        def at(images: Iterable[Floats], pixels: Ints) -> Floats:
            return np.array([image.ravel()[pixels] for image in images], float)

        def pilot(number: int) -> tuple[Ints, Floats]:
            rng = np.random.default_rng([1, number])
            pixels = sample_pixels(self._valid, SAMPLED // pilots, rng)
            return pixels, at(self._random(rng), pixels)

        drawn = zip(*in_order(executor, pilot, range(pilots), 2 * self._trend.nbytes))
        pixels, random = (np.concatenate(parts, axis=-1) for parts in drawn)
        trend = at(self._trend, pixels)
        if with_gain:
            observed = at([self._images[k] for k in self._varying], pixels)
            self._gain = fit_gain(observed, trend, random, tables)
        scores = trend + mixed(self._gain, random)
        self._back = [BackTransform(own, table) for own, table in zip(scores, tables)]

    def _fit(
        self,
        scores: Floats,
        design: Design,
        is_published: bool,
        executor: Executor,
        progress: Callable[[float], None],
    ) -> None:
        counts = np.array([np.count_nonzero(self._valid[window]) for window in self._windows])
        corners = np.array([(down.start, across.start) for down, across in self._windows])
        is_full = counts >= WELL_FILLED * counts.max()
        full = np.flatnonzero(is_full)

        def fitted(k: int) -> Patch:
            nearest = full[((corners[full] - corners[k]) ** 2).sum(axis=1).argmin()]
            like, window = None if is_full[k] else self.patches[nearest], self._windows[k]
            rng = np.random.default_rng([0, k])
            return Patch(
                scores[(..., *window)], self._valid[window], design, is_published, rng, like
            )

        for group in (full.tolist(), np.flatnonzero(~is_full & (counts > 0)).tolist()):
            for k, patch in farm_out(executor, fitted, group, PATCH_BYTES):
                self.patches[k] = patch
                progress(len(self.patches) / np.count_nonzero(counts))


def _spans(side: int) -> tuple[list[slice], list[Floats]]:
    """Return overlapping spans of one length, and weights over them that sum to 1."""
    count = max(math.ceil((side - OVERLAP) / (TILE - OVERLAP)), 1)
    length = math.ceil((side + (count - 1) * OVERLAP) / count)
    starts = np.linspace(0, side - length, count).round().astype(int).tolist()
    spans = [slice(start, start + length) for start in starts]
    ramp = np.minimum(np.arange(length) + 0.5, np.arange(length)[::-1] + 0.5)
    total = np.zeros(side)
    for span in spans:
        total[span] += ramp
    return spans, [ramp / total[span] for span in spans]
