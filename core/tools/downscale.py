"""A coarse raster or cube in; the same on a fine grid, and its standard deviation, out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import UserError
from ...jobs import GridRequest, Raster
from ..arrays import Bools, Floats
from ..downscaling.combined import Combined
from ..downscaling.gaps import CoarseImage, bridge, with_holes
from ..downscaling.mosaic import Block
from ..downscaling.pieces import grown
from ..downscaling.preview import Preview
from ..downscaling.published import Published
from ..downscaling.usual import Usual
from ..feedback import Feedback
from ..grid import Tile
from ..io.fields import FieldInput, read_kernels
from ..io.rasters import Band, RasterLayout, check_format, raster_writer
from ..io.scene import Scene, open_scene, spacing_of
from ..io.sources import Source, open_source
from ..io.warping import covering_tile
from ..legends import legend_of
from ..tasks import thread_pool
from .sharpening import FEWEST_PIXELS, PATCH, Fitted, Settings, Sharpener, onto

FEWEST_DATES = 3  # for gaps to fall back on the others
NOTABLE_SHIFT = 0.3  # coarse pixels


def run(
    raster: Raster,
    fields: FieldInput,
    guides: list[Raster],
    grid: GridRequest,
    settings: dict[str, Any],
    keep_gaps: bool,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    chosen, kernels = Settings(**settings), read_kernels(fields)
    with ExitStack() as stack:
        source = stack.enter_context(open_source(raster))
        scene = stack.enter_context(open_scene(source, grid, fields, guides, source.count))
        feedback.info(f"The inputs are aligned onto {scene.grid.describe()}.")
        record = {"algorithm": "downscale", "layer": source.layer, **settings}
        layouts = _layouts(source, scene, record, outputs)
        images = Images(source, scene, chosen)
        executor = stack.enter_context(thread_pool())
        sample = images.read(images.clearest)
        sharpener = Sharpener(scene, source.layer, images.grid, sample, chosen, kernels, executor)
        _describe(sharpener, len(kernels), feedback)
        dates = Dates(images, sharpener, keep_gaps, feedback)
        with ExitStack() as files:
            writers = {
                key: files.enter_context(raster_writer(Path(outputs[key]), layout))
                for key, layout in layouts.items()
            }
            results: list[Result] = []
            tiles = len(list(scene.grid.tiles()))
            for date in range(source.count):
                feedback.stage(
                    0.05 + 0.95 * date / source.count, 0.05 + 0.95 * (date + 1) / source.count
                )
                result, blocks = dates.sharpen(date)
                for k, block in enumerate(blocks):
                    for key, writer in writers.items():
                        values = block.mean if key == "OUTPUT" else np.sqrt(block.variance)
                        writer.write(date, block.tile, values)
                    feedback.progress((k + 1) / tiles)
                if result:
                    _tell(result, sharpener, feedback)
                    # Only the pictures of the clearest date are kept, and those of the first.
                    if date == images.clearest or not results:
                        results.append(result)
        first, shown = results[0], results[-1]
        if not np.isfinite(shown.preview.overview.mean).any():
            feedback.warn(f"'{source.layer}' has hardly any data in the extent.")
        if "REPORT" in outputs:
            from ..reports.downscaling import downscaling_page
            from ..reports.page import write_page

            views = shown.preview.overview, shown.preview.detail
            page = downscaling_page(
                f"{source.layer}{', ' + shown.name if source.count > 1 else ''}",
                source.unit,
                [(view, onto(sample, images.grid, view.grid, "nearest")) for view in views],
                scene.labels(views[1].tile),
                shown.fitted.model,
                shown.preview,
                {"Blur (FWHM)": f"{sharpener.fwhm:.0f} m", "Shift": _in_words(shown.fitted.shift)},
            )
            write_page(Path(outputs["REPORT"]), page, feedback)
    east, north = shown.fitted.shift or (None, None)
    overview, unit = first.preview.overview, {"unit": source.unit}
    return {
        "FWHM": sharpener.fwhm,
        "NOISE": math.sqrt(shown.fitted.model.noise),
        "MISFIT": shown.preview.misfit,
        "SHIFT_EAST": east,
        "SHIFT_NORTH": north,
        "legends": {
            "OUTPUT": {**legend_of(overview.mean), **unit},
            "OUTPUT_SD": {**legend_of(np.sqrt(overview.variance)), "low": 0, **unit},
        },
    }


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
        """The result's preview fills as the blocks are drawn."""
        images, sharpener, source = self._images, self._sharpener, self._images.source
        name = source.names[date] if source.count > 1 else source.layer
        native = images.read(date)
        values, known = sharpener.binned(native), np.isfinite(native)
        fewest = min(images.counts.max(), 3 * FEWEST_PIXELS * sharpener.bins**2)
        is_missing = images.counts[date] < fewest
        needs_mean = sharpener.settings.published or not (self._keep_gaps or known.all())
        usual = self._usual if needs_mean else None
        covered = known if self._keep_gaps else with_holes(images.seen if usual else known)
        wanted = _binned_mask(covered, sharpener.bins)
        if is_missing and (usual is None or self._keep_gaps):
            self._feedback.warn(f"'{name}' is all or nearly all gaps, so it stays empty.")
            return None, map(_blank, sharpener.scene.grid.tiles())
        if usual and is_missing:
            self._feedback.info(f"'{name}' is all or nearly all gaps, so it gets the mean.")
            image = bridge(usual.mean(date), wanted)
            image = replace(image, unknown=usual.variance(date) + _or_zero(image.unknown))
            return None, sharpener.blocks(sharpener.fit(image, published=False), covered)
        if usual and sharpener.settings.published and any(usual.cycles):
            mean = usual.mean(date)
            images_and_methods = (values - mean, True), (mean, False)
            parts = [sharpener.fit(bridge(part, wanted), way) for part, way in images_and_methods]
        else:
            gappy = usual and np.isnan(values[wanted]).any()
            pattern = usual.pattern_without(date) if usual and gappy else None
            parts = [sharpener.fit(bridge(values, wanted, pattern))]
        if filled := int((covered & ~known).sum()):
            self._feedback.info(f"'{name}': {filled:,} missing pixels are filled.")
        result = Result(name, parts[0], Preview(sharpener.scene.grid, parts[0].focus))
        return result, self._summed(parts, values, covered, result.preview)

    def _summed(
        self, parts: list[Fitted], values: Floats, covered: Bools, preview: Preview
    ) -> Iterator[Block]:
        frame = replace(parts[0].frame, image=CoarseImage(values))
        for blocks in zip(*(self._sharpener.blocks(part, covered) for part in parts)):
            tiles, means, variances = zip(*blocks)
            block = Block(tiles[0], np.sum(means, axis=0), np.sum(variances, axis=0))
            preview.add(block, self._sharpener.misfits(frame, block))
            yield block


def _or_zero(image: Floats | None) -> Floats | float:
    return 0.0 if image is None else image


def _binned_mask(mask: Bools, bins: int) -> Bools:
    padded = np.pad(mask, [(0, -side % bins) for side in mask.shape])
    return padded.reshape(-1, bins, padded.shape[1] // bins, bins).max(axis=(1, 3))


def _blank(tile: Tile) -> Block:
    return Block(tile, *np.full((2, tile.rows, tile.columns), np.nan))


def _layouts(
    source: Source, scene: Scene, record: dict[str, Any], outputs: dict[str, str]
) -> dict[str, RasterLayout]:
    layouts = {}
    for key, name in (("OUTPUT", "estimate"), ("OUTPUT_SD", "sd")):
        if source.days is not None:
            bands = [Band(name, source.unit, float(day)) for day in source.days]
        else:
            bands = [Band(name if source.count == 1 else own, source.unit) for own in source.names]
        if key in outputs:
            layouts[key] = RasterLayout(scene.grid, bands, record)
            check_format(Path(outputs[key]), layouts[key])
    return layouts


def _describe(sharpener: Sharpener, kernels: int, feedback: Feedback) -> None:
    scene, settings = sharpener.scene, sharpener.settings
    bands = sum(len(bands) for _, bands in scene.guides)
    fields = f"'{scene.fields.layer}'" if scene.fields else "none"
    fields += f", {kernels:,} with parameters of their own" if kernels else ""
    feedback.info(
        f"Method: {'as published' if settings.published else 'combined'}. Fields: {fields}. "
        f"Guide bands: {bands or 'none'}."
    )
    if settings.published and bands:
        feedback.warn("The published method uses guides only to sharpen the mean of a cube.")
    if settings.published and not kernels:
        feedback.info("All fields share one covariance. 'Fit fields' gives each its own.")
    source = "as given" if settings.fwhm else "judged from the image; give PSF_FWHM if you know it"
    feedback.info(f"The sensor's blur is {sharpener.fwhm:.4g} m wide at half maximum ({source}).")
    if (bins := sharpener.bins) > 1:
        feedback.info(f"Pixels are so much smaller than that, that {bins} x {bins} are averaged.")
    if sharpener.coarsening > 1:
        feedback.info(
            f"The solver works at {sharpener.optics.pixel[1]:.3g} m. Finer detail comes from the "
            "guides alone."
        )


def _tell(result: Result, sharpener: Sharpener, feedback: Feedback) -> None:
    model, shift, name = result.fitted.model, result.fitted.shift, f"'{result.name}'"
    text = f"{name}: the noise is {math.sqrt(model.noise):.3g}"
    if (misfit := result.preview.misfit) is not None:
        text += f", and blurring the result gives the input back within {misfit:.3g} (RMS)"
    if isinstance(model, Published):
        text += (
            f". Regions without parameters have a length of {model.other.length:.3g} m and a "
            f"standard deviation of {math.sqrt(model.other.variance):.3g}"
        )
    feedback.info(f"{text}.")
    if isinstance(model, Combined):
        if sharpener.scene.fields and model.softness is None:
            feedback.info(f"{name}: the fields explain nothing further, and are left out.")
        if sharpener.scene.guides and not len(model.slopes):
            feedback.warn(f"{name}: the guides have no values that vary where it has data.")
    if not model.converged:
        feedback.warn(f"{name}: the fit did not converge, so the spread is less certain.")
    if shift is None:
        return
    text = f"{name} fits the fields and guides best when moved {_in_words(shift)}."
    if sharpener.settings.correct_shift:
        feedback.info(f"{text} It was moved.")
    elif math.hypot(*shift) > NOTABLE_SHIFT * sharpener.optics.spacing:
        feedback.warn(
            f"{text} It was not moved: tick 'Correct the shift' (CORRECT_SHIFT) for that."
        )
    else:
        feedback.info(text)


def _in_words(shift: tuple[float, float] | None) -> str:
    if shift is None:
        return "not measurable without fields or guides that match the image"
    east, north = shift
    return (
        f"{abs(east):.0f} m {'west' if east < 0 else 'east'} and "
        f"{abs(north):.0f} m {'south' if north < 0 else 'north'}"
    )
