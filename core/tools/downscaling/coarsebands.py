"""The bands of a coarse raster or cube, each sharpened with what the others know of its gaps."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....errors import UserError
from ...arrays import Bools, Floats
from ...downscaling.gaps import CoarseImage, bridge, with_holes
from ...downscaling.mosaic import Block
from ...downscaling.pieces import grown
from ...downscaling.preview import Preview
from ...downscaling.usual import Usual
from ...feedback import Feedback
from ...geometry.alignment import covering_tile
from ...geometry.grid import Tile
from ...io.rasters.scene import Scene, spacing_of
from ...io.rasters.sources import Source
from .sharpening import PATCH, Fitted, Settings, Sharpener, TooFewPixels

FEWEST_DATES = 3  # for gaps to fall back on the others


class Images:
    """The bands of the input, cut to what the output needs."""

    def __init__(self, source: Source, scene: Scene, settings: Settings) -> None:
        under = covering_tile(scene.grid, source.grid)
        fwhm = (settings.fwhm or 0) / spacing_of(source.grid.part(under))
        self.source = source
        self._tile = source.grid.clip(grown(under, 2 * PATCH * math.ceil(max(fwhm / 2, 2))))
        self.grid = source.grid.part(self._tile)
        self.seen = np.zeros((self.grid.rows, self.grid.columns), bool)
        self.counts = np.zeros(source.count, int)
        for date in range(source.count):
            self.seen |= (known := np.isfinite(self.read(date)))
            self.counts[date] = known.sum()
        self.clearest = int(self.counts.argmax())
        if not self.counts.any():
            raise UserError(
                f"'{source.layer}' is all gaps in the extent, as under full cloud. Choose another "
                "date or extent."
            )

    def read(self, date: int) -> Floats:
        return self.source.read([date], self._tile, np.float32)[0]


@dataclass(frozen=True)
class Result:
    name: str
    fitted: Fitted
    preview: Preview


class Dates:
    """Sharpens each band, with its gaps bridged from their rims and from the other dates."""

    def __init__(
        self, images: Images, sharpener: Sharpener, keep_gaps: bool, feedback: Feedback
    ) -> None:
        self._images, self._sharpener, self._feedback = images, sharpener, feedback
        self._keep_gaps = keep_gaps

    @cached_property
    def _usual(self) -> Usual | None:
        images = self._images
        if images.source.days is None or np.count_nonzero(images.counts) < FEWEST_DATES:
            return None
        usual = Usual(images.source.days, lambda date: self._sharpener.binned(images.read(date)))
        cycles = " and ".join(name for name, n in usual.cycles._asdict().items() if n)
        self._feedback.info(
            f"The mean of the {usual.dates} dates with data has "
            + (f"{cycles} harmonics." if cycles else "no cycles, since the dates do not fix any.")
        )
        return usual

    def sharpen(self, date: int) -> tuple[Result | None, Iterator[Block]]:
        """The result's preview fills as the blocks are drawn. A band without data has none."""
        images, sharpener, source = self._images, self._sharpener, self._images.source
        name = source.names[date] if source.count > 1 else source.layer
        native = images.read(date)
        values, known = sharpener.binned(native), np.isfinite(native)
        needs_mean = sharpener.settings.published or not (self._keep_gaps or known.all())
        usual = self._usual if needs_mean else None
        covered = known if self._keep_gaps else with_holes(images.seen if usual else known)
        wanted = _binned_mask(covered, sharpener.bins)
        try:
            parts = self._fit(date, values, wanted, usual)
        except TooFewPixels:
            if date == images.clearest:
                raise
            if usual is None or self._keep_gaps:
                self._feedback.warn(f"'{name}' is all or nearly all gaps, so it stays empty.")
                return None, map(_blank, sharpener.scene.grid.tiles())
            self._feedback.info(f"'{name}' is all or nearly all gaps, so it gets the mean.")
            mean = bridge(usual.mean(date), wanted)
            unknown = usual.variance(date) + (0 if mean.unknown is None else mean.unknown)
            fitted = sharpener.fit(replace(mean, unknown=unknown), published=False)
            return None, sharpener.blocks(fitted, covered)
        if filled := int((covered & ~known).sum()):
            self._feedback.info(f"'{name}': {filled:,} missing pixels are filled.")
        result = Result(name, parts[0], Preview(sharpener.scene.grid, parts[0].focus))
        return result, self._summed(parts, values, covered, result.preview)

    def _fit(self, date: int, values: Floats, wanted: Bools, usual: Usual | None) -> list[Fitted]:
        """The parts that add up to the image: itself, or as published its residuals and mean."""
        fit = self._sharpener.fit
        if np.isnan(values).all():
            raise TooFewPixels(self._images.source.layer, 0)
        if usual and self._sharpener.settings.published and any(usual.cycles):
            mean, whole = usual.mean(date), CoarseImage(values)
            parts = (values - mean, True), (mean, False)
            return [fit(bridge(part, wanted), published, whole) for part, published in parts]
        pattern = usual.pattern_without(date) if usual and np.isnan(values[wanted]).any() else None
        return [fit(bridge(values, wanted, pattern))]

    def _summed(
        self, parts: list[Fitted], values: Floats, covered: Bools, preview: Preview
    ) -> Iterator[Block]:
        frame = replace(parts[0].frame, image=CoarseImage(values))
        for blocks in zip(*(self._sharpener.blocks(part, covered) for part in parts)):
            tiles, means, variances = zip(*blocks)
            block = Block(tiles[0], np.sum(means, axis=0), np.sum(variances, axis=0))
            preview.add(block, self._sharpener.misfits(frame, block))
            yield block


def _binned_mask(mask: Bools, bins: int) -> Bools:
    padded = np.pad(mask, [(0, -side % bins) for side in mask.shape])
    return padded.reshape(-1, bins, padded.shape[1] // bins, bins).max(axis=(1, 3))


def _blank(tile: Tile) -> Block:
    return Block(tile, *np.full((2, tile.rows, tile.columns), np.nan))
