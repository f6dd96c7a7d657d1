"""Sharpens the bands of a coarse raster or cube, each with what the others know of its gaps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import UserError
from ...jobs.downscaling import DownscalingSettings
from ..arrays import Bools, Floats
from ..feedback import Feedback
from ..geometry.alignment import covering_tile
from ..geometry.ground import Ground
from .climatology import Climatology
from .fieldfit import Cube
from .gaps import CoarseImage, prefill, with_holes
from .mosaic import Block
from .preview import Preview
from .scene import Scene
from .sharpening import PATCH, Estimator, Fitted, Sharpener, TooFewPixels

FEWEST_DATES = 3  # for gaps to fall back on the climatology


class Result(NamedTuple):
    name: str
    fitted: Fitted
    preview: Preview


class CubeSharpener:
    """Reads what the output needs of each band, and prefills its gaps before sharpening it."""

    def __init__(
        self,
        cube: Cube,
        scene: Scene,
        settings: DownscalingSettings,
        executor: Executor,
        feedback: Feedback,
        estimator: Estimator | None,
    ) -> None:
        self._cube, self._feedback, self._settings = cube, feedback, settings
        under = covering_tile(scene.grid, cube.grid)
        fwhm = (settings.psf_fwhm_m or 0) / Ground(cube.grid.part(under)).pixel_spacing()
        self._tile = tile = cube.grid.clip(under.grown(2 * PATCH * math.ceil(max(fwhm / 2, 2))))
        self._seen, self._counts = np.zeros((tile.rows, tile.columns), bool), []
        for date in range(len(cube.names)):
            self._seen |= (known := np.isfinite(self._read(date)))
            self._counts.append(known.sum())
        if not any(self._counts):
            raise UserError(
                f"'{cube.layer}' is all gaps in the extent, as under full cloud. Choose another "
                "date or extent."
            )
        self.clearest = int(np.argmax(self._counts))
        sample, grid = self._read(self.clearest), cube.grid.part(tile)
        if np.nanmin(sample) == np.nanmax(sample):
            feedback.warn(f"Every value of '{cube.layer}' is the same, so the spread is 0.")
        self.sharpener = Sharpener(scene, cube.layer, grid, sample, settings, executor, estimator)

    def sharpen(self, date: int) -> tuple[Result | None, Iterator[Block]]:
        """Return a band's fit, if it has data, and its blocks. Drawing those fills the preview."""
        sharpener, keep_gaps, names = self.sharpener, self._settings.keep_gaps, self._cube.names
        name, grid = names[date] if len(names) > 1 else self._cube.layer, sharpener.scene.grid
        native = self._read(date)
        values, known = sharpener.binned(native), np.isfinite(native)
        needs_mean = self._settings.published or not (keep_gaps or known.all())
        climatology = self._climatology if needs_mean else None
        covered = known if keep_gaps else with_holes(self._seen if climatology else known)
        wanted = sharpener.binned(covered, False) > 0
        try:
            parts = self._fit(date, values, wanted, climatology)
        except TooFewPixels:
            if date == self.clearest:
                raise
            if climatology is None or keep_gaps:
                self._feedback.warn(f"'{name}' is all or nearly all gaps, so it stays empty.")
                blank = (Block(t, *np.full((2, t.rows, t.columns), np.nan)) for t in grid.tiles())
                return None, blank
            self._feedback.info(f"'{name}' is all or nearly all gaps, so it gets the climatology.")
            mean = prefill(climatology.mean(date), wanted)
            extra = 0 if mean.extra_variance is None else mean.extra_variance
            mean = replace(mean, extra_variance=climatology.variance(date) + extra)
            return None, sharpener.blocks(sharpener.fit(mean, is_climatology=True), covered)
        if filled := int((covered & ~known).sum()):
            self._feedback.info(f"'{name}': {filled:,} missing pixels are filled.")
        result = Result(name, parts[0], Preview(grid, parts[0].focus))
        return result, self._summed(parts, values, covered, result.preview)

    def _read(self, date: int) -> Floats:
        return self._cube.read([date], self._tile, np.float32)[0]

    @cached_property
    def _climatology(self) -> Climatology | None:
        if (days := self._cube.days) is None or np.count_nonzero(self._counts) < FEWEST_DATES:
            return None
        found = Climatology(days, lambda date: self.sharpener.binned(self._read(date)))
        cycles = " and ".join(name for name, n in found.cycles._asdict().items() if n)
        self._feedback.info(
            f"The climatology of the {len(found.dates)} dates with data has "
            + (f"{cycles} harmonics." if cycles else "no cycles, since the dates do not fix any.")
        )
        return found

    def _fit(
        self, date: int, values: Floats, wanted: Bools, climatology: Climatology | None
    ) -> list[Fitted]:
        """Fit the parts that add up to the image: itself, or as published its anomaly and mean."""
        fit = self.sharpener.fit
        if np.isnan(values).all():
            raise TooFewPixels(self._cube.layer, 0)
        if climatology and self._settings.published and any(climatology.cycles):
            mean, whole = climatology.mean(date), CoarseImage(values)
            parts = (values - mean, False), (mean, True)
            return [fit(prefill(part, wanted), is_mean, whole) for part, is_mean in parts]
        has_gaps = np.isnan(values[wanted]).any()
        pattern = climatology.pattern_without(date) if climatology and has_gaps else None
        return [fit(prefill(values, wanted, pattern))]

    def _summed(
        self, parts: list[Fitted], values: Floats, covered: Bools, preview: Preview
    ) -> Iterator[Block]:
        frame = replace(parts[0].frame, image=CoarseImage(values))
        for blocks in zip(*(self.sharpener.blocks(part, covered) for part in parts)):
            tiles, means, variances = zip(*blocks)
            block = Block(tiles[0], np.sum(means, axis=0), np.sum(variances, axis=0))
            preview.add(block, self.sharpener.misfits(frame, block))
            yield block
