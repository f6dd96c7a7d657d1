"""A fine raster in; the scores of blurring it and recovering it, out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from ....errors import UserError
from ....jobs.inputs import GridRequest, Raster
from ...arrays import Floats
from ...downscaling.footprints import Optics
from ...downscaling.gaps import bridge, with_holes
from ...downscaling.pieces import span
from ...downscaling.preview import around
from ...downscaling.sensor import USUAL_FWHM
from ...downscaling.trial import degrade
from ...feedback import Feedback
from ...geometry.alignment import align_image
from ...geometry.grid import Grid, Tile
from ...io.rasters.fields import FieldInput, read_kernels
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.scene import USUAL_PIXEL, Scene, ground_pixel, open_scene, spacing_of
from ...io.rasters.sources import open_source
from ...io.rasters.writing import raster_writer
from ...io.tables.columns import write_columns
from ...kriging.validation import score
from ...legends import legend_of
from ...tasks import thread_pool
from .sharpening import Settings, Sharpener

LONGEST_SIDE, MOST_CELLS = 700, 25_000_000  # without an extent, and with one
KELVIN_NOISE, OTHER_NOISE = 0.1, 0.025  # the latter of the image's standard deviation
COLUMNS = ("count", "rmse", "rmse_ratio", "mae", "bias", "crps", "coverage")


def run(
    raster: Raster,
    band: int,
    fields: FieldInput,
    guides: list[Raster],
    grid: GridRequest,
    settings: dict[str, Any],
    coarse_size: float | None,
    seed: int,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    asked, kernels = Settings(**settings), read_kernels(fields)
    with ExitStack() as stack:
        source = stack.enter_context(open_source(raster))
        if band >= source.count:
            raise UserError(f"'{source.layer}' has {source.count} band(s). Choose one of those.")
        scene = stack.enter_context(open_scene(source, grid, fields, guides, 1, is_truth=True))
        scene = replace(scene, grid=_limited(scene.grid, bool(grid.extent), feedback))
        fine, truth = scene.grid, source.read_onto(scene.grid, [band])[0]
        if not (np.isfinite(truth).any() and np.nanstd(truth) > 0):
            raise UserError(
                f"'{source.layer}' is all cloud, gaps or one value there, so there is nothing to "
                "recover. Choose another raster or extent."
            )
        optics = _optics(fine, coarse_size, asked.fwhm)
        noise = _noise(truth, source.unit) if asked.noise_sd is None else asked.noise_sd
        feedback.info(
            f"The truth has {fine.describe()}. It is blurred to {optics.fwhm:.4g} m at half "
            f"maximum, sampled every {optics.spacing:.4g} m, and given noise of {noise:.3g}."
        )
        feedback.info("The methods are told the blur, and estimate the noise.")
        blurred = degrade(truth, optics, noise, np.random.default_rng(seed))
        down, across = optics.in_pixels(optics.spacing)
        size = across * fine.pixel_x, down * fine.pixel_y
        coarse = Grid(fine.crs, fine.west, fine.north, *size, *blurred.shape[::-1])
        executor, methods = stack.enter_context(thread_pool()), {}
        variants, covered = (
            list(_variants(scene, asked.published)),
            with_holes(np.isfinite(blurred)),
        )
        for k, (name, own, published) in enumerate(variants):
            told = Settings(published, optics.fwhm)
            sharpener = Sharpener(own, source.layer, coarse, blurred, told, kernels, executor)
            values = sharpener.binned(blurred)
            fitted = sharpener.fit(bridge(values, with_holes(np.isfinite(values))))
            methods[name] = found = np.empty((2, *truth.shape))
            for tile, mean, variance in sharpener.blocks(fitted, covered):
                found[(slice(None), *span(tile))] = mean, np.sqrt(variance)
                feedback.progress((k + (tile.row + tile.rows) / fine.rows) / len(variants))
            if not k:
                view = around(fitted.focus, fine)
        labels = scene.labels(view)
    bicubic = align_image(blurred, coarse, fine, "cubic")
    methods["bicubic interpolation"] = np.array([bicubic, np.nan * bicubic])
    first = next(iter(methods.values()))
    # Near the edge the sensor would have seen ground that the truth does not have.
    known, rim = np.isfinite(truth + bicubic + first[0]), optics.pixels_over(optics.fwhm)
    tested = ndimage.minimum_filter(with_holes(known), 2 * rim + 1, mode="constant") & known
    if not tested.any():
        raise UserError(f"'{source.layer}' is all edge for such a blur. Choose a larger raster.")
    compared = {name: found[:, tested] for name, found in methods.items()}
    scores = {name: score(truth[tested], found) for name, found in compared.items()}
    for name, own_scores in scores.items():
        own_scores["rmse_ratio"] = own_scores["rmse"] / scores["bicubic interpolation"]["rmse"]
        feedback.info(f"RMSE of {name}: {own_scores['rmse']:.4g}.")
    table = {column: [own[column] for own in scores.values()] for column in COLUMNS}
    table["count"] = [round(count) for count in table["count"]]
    write_columns(outputs["SCORES"], {"method": list(scores), **table})

    record = {"algorithm": "testdownscaling", "layer": source.layer, "seed": seed, **settings}
    rasters = {
        "OUTPUT_RECOVERED": ("estimate", fine, first[0]),
        "OUTPUT_SD": ("sd", fine, first[1]),
        "OUTPUT_COARSE": ("blurred", coarse, blurred),
    }
    for key, (name, own_grid, image) in rasters.items():
        if key in outputs:
            layout = RasterLayout(own_grid, [Band(name, source.unit)], record)
            with raster_writer(Path(outputs[key]), layout) as writer:
                writer(0, own_grid.whole, image)
    if "REPORT" in outputs:
        from ...reports.downscaling import trial_page
        from ...reports.page import write_page

        seen = align_image(blurred, coarse, fine, "nearest")
        images = np.array([truth, seen, bicubic, *first])[(slice(None), *span(view))]
        maps = fine.part(view), images, labels
        page = trial_page(source.layer, source.unit, maps, truth[tested], compared, scores)
        write_page(Path(outputs["REPORT"]), page, feedback)
    legend, best = {**legend_of(truth), "unit": source.unit}, next(iter(scores.values()))
    return {
        **{key.upper(): best[key] for key in ("rmse", "rmse_ratio", "coverage")},
        "legends": {
            "OUTPUT_RECOVERED": legend,
            "OUTPUT_COARSE": legend,
            "OUTPUT_SD": {**legend, **legend_of(first[1]), "low": 0},
        },
    }


def _variants(scene: Scene, published: bool) -> Iterator[tuple[str, Scene, bool]]:
    """The method under test, and then the combined one with less and less help."""
    if published:
        yield "as published", replace(scene, guides=[]), True
    if scene.fields and scene.guides:
        yield "fields and guides", scene, False
    if scene.guides:
        yield "guides alone", replace(scene, fields=None), False
    if scene.fields:
        yield "fields alone", replace(scene, guides=[]), False
    yield "no fields or guides", replace(scene, fields=None, guides=[]), False


def _limited(grid: Grid, is_chosen: bool, feedback: Feedback) -> Grid:
    if is_chosen and grid.rows * grid.columns > MOST_CELLS:
        raise UserError(
            f"The extent has {grid.rows * grid.columns:,} pixels, and a test takes at most "
            f"{MOST_CELLS:,}. Choose a smaller one."
        )
    columns, rows = min(grid.columns, LONGEST_SIDE), min(grid.rows, LONGEST_SIDE)
    if is_chosen or (columns, rows) == (grid.columns, grid.rows):
        return grid
    feedback.info(f"The middle {columns} x {rows} pixels are tested. An extent chooses others.")
    return grid.part(Tile((grid.columns - columns) // 2, (grid.rows - rows) // 2, columns, rows))


def _optics(fine: Grid, spacing: float | None, fwhm: float | None) -> Optics:
    pixel = spacing_of(fine)
    spacing = spacing or (fwhm / USUAL_FWHM if fwhm else pixel / USUAL_PIXEL)
    across = min(fine.rows, fine.columns) * pixel / spacing
    if spacing < 0.999 * pixel or across < 6:
        raise UserError(
            f"Coarse pixels of {spacing:.3g} m do not suit a truth of {fine.columns:,} x "
            f"{fine.rows:,} pixels of {pixel:.3g} m: they must be larger than those, and at least "
            "6 must fit across it. Give their size and the blur in metres, or a larger raster."
        )
    return Optics(fwhm or USUAL_FWHM * spacing, spacing, ground_pixel(fine))


def _noise(truth: Floats, unit: str) -> float:
    low, high = np.nanpercentile(truth, [1, 99])
    is_kelvin = unit == "K" or (not unit and 200 < low < high < 400)
    return KELVIN_NOISE if is_kelvin else OTHER_NOISE * math.sqrt(np.nanvar(truth))
