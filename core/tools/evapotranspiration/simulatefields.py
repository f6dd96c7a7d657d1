"""Rasters in; an ensemble of look-alikes of each out, drawn jointly."""

from __future__ import annotations

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ....jobs.inputs import Raster
from ...arrays import Floats
from ...feedback import Feedback
from ...io.rasters.aligned import band_at, cropped, read_aligned
from ...io.rasters.layout import RasterLayout
from ...io.rasters.sources import open_source
from ...io.rasters.writing import raster_writer
from ...legends import legend_of
from ...tasks import farm_out, thread_pool
from ...uncertainty.lookalikes import LookAlikes
from ...uncertainty.members import random_stream
from ...uncertainty.trend import SURFACE, WEATHER
from ...uncertainty.variograms import COMPARED_MEMBERS, Likeness, Texture
from .ensembles import MOST_PIXELS, member_bands, member_bytes


def run(
    rasters: dict[str, Raster],
    extent: list[float] | None,
    count: int,
    seed: int,
    method: int,
    kind: int,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    """`rasters` are by the outputs of their ensembles, and have different layer names."""
    with open_source(next(iter(rasters.values()))) as source:
        grid = cropped(source.grid, extent, source.layer, MOST_PIXELS)
        feedback.info(f"The grid is that of '{source.layer}': {grid.describe()}.")
    parents, layouts = {}, {}
    for key, raster in rasters.items():
        with open_source(raster) as source:
            band = band_at(source, None, math.inf, feedback)
            parents[source.layer] = image = read_aligned(source, grid, band, feedback)
        if np.nanmin(image) == np.nanmax(image):
            feedback.warn(f"'{source.layer}' is constant, so all its members are too.")
        record = {"algorithm": "simulatefields", "layer": source.layer, "seed": seed}
        record.update(method=method, kind=kind)
        layouts[key] = RasterLayout(grid, [*member_bands(count, source.unit).values()], record)
    valid = np.logical_and.reduce([np.isfinite(image) for image in parents.values()])
    parents = {name: np.where(valid, image, np.nan) for name, image in parents.items()}
    feedback.announce(f"{count:,} members of {valid.sum():,} pixels for {len(parents)} raster(s)")
    with thread_pool() as executor, ExitStack() as stack:
        feedback.stage(0.02, 0.4)
        design = (SURFACE, WEATHER)[kind]
        simulator = LookAlikes(
            [*parents.values()], design, method == 1, executor, feedback.progress
        )
        feedback.info(
            f"A fused Gaussian process {'as published ' * method}was fitted by maximum likelihood "
            f"to {valid.sum():,} pixels, in {len(simulator.patches)} tile(s)."
        )

        def task(number: int) -> tuple[list[Floats], list[Texture]]:
            drawn = simulator.draw(random_stream(seed, number, "fields"))
            return drawn, [Texture.of(drawn)] if number < COMPARED_MEMBERS else []

        writers = [
            stack.enter_context(raster_writer(Path(outputs[key]), layout))
            for key, layout in layouts.items()
        ]
        likeness = Likeness.of(parents)
        first: list[Floats] = []
        feedback.stage(0.4, 0.95)
        for number, (drawn, textures) in farm_out(executor, task, range(count), member_bytes(grid)):
            for writer, image in zip(writers, drawn):
                writer(number, grid.whole, image)
            likeness.members.extend(textures)
            first = first or drawn
            feedback.progress((number + 1) / count)
    feedback.info(likeness.describe())
    if "REPORT" in outputs:
        from ...reports.lookalikes import write_look_alike_report

        pairs = list(zip(parents.values(), first))
        write_look_alike_report(Path(outputs["REPORT"]), grid, count, pairs, likeness, feedback)
    return {
        "VARIOGRAM_ERROR": 100 * likeness.variogram_error(),
        "CORRELATION_ERROR": likeness.correlation_error(),
        "legends": dict(zip(rasters, map(legend_of, parents.values()))),
    }
