"""A coarse raster or cube in; the same on a fine grid, and its standard deviation, out."""

from __future__ import annotations

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.inputs import GridRequest, Raster
from ...downscaling.combined import Combined
from ...downscaling.published import Published
from ...feedback import Feedback
from ...io.rasters.fields import FieldInput, read_kernels
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.scene import Scene, open_scene
from ...io.rasters.sources import Source, open_source
from ...io.rasters.writing import check_format, raster_writer
from ...legends import legend_of
from ...tasks import thread_pool
from .coarsebands import Dates, Images, Result
from .sharpening import Settings, Sharpener, onto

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
        pixels = scene.grid.columns * scene.grid.rows
        feedback.announce(f"{source.count:,} band(s) of {pixels:,} fine pixels")
        images = Images(source, scene, chosen)
        executor = stack.enter_context(thread_pool())
        sample = images.read(images.clearest)
        if np.nanmin(sample) == np.nanmax(sample):
            feedback.warn(f"Every value of '{source.layer}' is the same, so the spread is 0.")
        sharpener = Sharpener(scene, source.layer, images.grid, sample, chosen, kernels, executor)
        _describe(sharpener, len(kernels), feedback)
        dates = Dates(images, sharpener, keep_gaps, feedback)
        first, shown = _write(layouts, outputs, images, dates, sharpener, feedback)
        views = shown.preview.overview, shown.preview.detail
        if all(np.isnan(view.mean).all() for view in views):
            raise UserError(
                f"'{source.layer}' has data round the extent, but only gaps in it, as under cloud. "
                "Choose another date or extent."
            )
        if "REPORT" in outputs:
            from ...reports.downscaling import downscaling_page
            from ...reports.page import write_page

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


def _write(
    layouts: dict[str, RasterLayout],
    outputs: dict[str, str],
    images: Images,
    dates: Dates,
    sharpener: Sharpener,
    feedback: Feedback,
) -> tuple[Result, Result]:
    """Returns the results of the first band with data, and of the clearest."""
    kept: list[Result] = []
    count, tiles = images.source.count, len(list(sharpener.scene.grid.tiles()))
    with ExitStack() as files:
        writers = {
            key: files.enter_context(raster_writer(Path(outputs[key]), layout))
            for key, layout in layouts.items()
        }
        for date in range(count):
            feedback.stage(0.05 + 0.95 * date / count, 0.05 + 0.95 * (date + 1) / count)
            result, blocks = dates.sharpen(date)
            for k, block in enumerate(blocks):
                for key, writer in writers.items():
                    values = block.mean if key == "OUTPUT" else np.sqrt(block.variance)
                    writer(date, block.tile, values)
                feedback.progress((k + 1) / tiles)
            if result:
                _tell(result, sharpener, feedback)
                if date == images.clearest or not kept:
                    kept.append(result)
    return kept[0], kept[-1]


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
