"""A time cube in; each pixel's annual and daily harmonics, and the residuals, out."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Floats
from ...dates import iso
from ...downscaling.harmonics import SINGULAR, WELL_SPREAD, Cycles, Regression
from ...feedback import Feedback
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.sources import open_source
from ...io.rasters.steps import averaged
from ...io.rasters.writing import check_format, raster_writer
from ...legends import centred_legend, legend_of

SHORTEST_FOR_A_YEAR = 60  # days of data


def run(
    raster: Raster,
    annual: int | None,
    daily: int | None,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    with open_source(raster) as source, ExitStack() as files:
        days, grid, unit = source.days, source.grid, source.unit
        if days is None:
            raise UserError(
                f"The bands of '{source.layer}' have no times. Make a time cube from the images "
                "with 'Build a time cube' (terrakrig:buildcube)."
            )
        cycles = _plan(source.layer, days, annual, daily, feedback)
        design, size = cycles.design(days), len(cycles.names)
        dates = [np.flatnonzero(days == day).tolist() for day in dict.fromkeys(days.tolist())]
        record = {"algorithm": "fitharmonics", "layer": source.layer, **cycles._asdict()}
        bands = {
            "OUTPUT": [
                *(Band(name, unit) for name in [*cycles.names, "residual_sd"]),
                Band("dates"),
            ],
            "OUTPUT_RESIDUALS": [Band("residual", unit, float(day)) for day in days],
        }
        writers = {}
        for key, path in outputs.items():
            check_format(Path(path), layout := RasterLayout(grid, bands[key], record))
            writers[key] = files.enter_context(raster_writer(Path(path), layout))
        means, spreads, fitted, short, tiles = [], [], 0, 0, list(grid.tiles())
        for k, tile in enumerate(tiles):
            regression = Regression(size, (tile.rows, tile.columns))
            for repeats in dates:
                images = source.read(repeats, tile)
                regression.add(design[repeats[0]], averaged(images, [len(repeats)])[0])
            coefficients, squares, counts = regression.solve()
            sd = np.sqrt(squares / np.maximum(counts - size, 1))
            for band, image in enumerate([*coefficients, sd, counts.astype(float)]):
                writers["OUTPUT"](band, tile, image)
            for date, row in enumerate(design if "OUTPUT_RESIDUALS" in writers else ()):
                residuals = source.read([date], tile)[0] - np.tensordot(row, coefficients, 1)
                writers["OUTPUT_RESIDUALS"](date, tile, residuals)
            known = np.isfinite(sd)
            fitted, short = fitted + int(known.sum()), short + int((~known & (counts > 0)).sum())
            means.append(coefficients[0][known][:: len(tiles)].copy())
            spreads.append(sd[known][:: len(tiles)].copy())
            feedback.progress((k + 1) / len(tiles))
        if not fitted:
            raise UserError(
                f"No pixel of '{source.layer}' is clear on the {size + 1} well-spread dates that "
                f"{size} coefficients need. Add dates with less cloud, or ask for fewer cycles."
            )
    if short:
        feedback.warn(
            f"{short:,} pixels have too few clear dates, or dates too close together, and get no "
            "coefficients. The band 'dates' counts them."
        )
    typical = float(np.median(np.concatenate(spreads)))
    feedback.info(f"{fitted:,} pixels were fitted. Their median residual sd is {typical:.3g}.")
    return {
        "FITTED": fitted,
        "RESIDUAL_SD": typical,
        "legends": {
            "OUTPUT": {**legend_of(np.concatenate(means)), "unit": unit},
            "OUTPUT_RESIDUALS": {**centred_legend(2 * np.concatenate(spreads)), "unit": unit},
        },
    }


def _plan(
    layer: str, days: Floats, annual: int | None, daily: int | None, feedback: Feedback
) -> Cycles:
    """By default one harmonic of each cycle that the dates cover."""
    cycles = Cycles(
        int(np.ptp(days) >= SHORTEST_FOR_A_YEAR) if annual is None else annual,
        int(Cycles(0, 1).spread(days) > WELL_SPREAD) if daily is None else daily,
    )
    size, times = len(cycles.names), len(np.unique(days))
    held = f"'{layer}' has {times} date(s), from {iso(days.min())} to {iso(days.max())}"
    if not any(cycles) and (annual, daily) != (0, 0):
        raise UserError(
            f"{held}: too few dates, or too close together, for the harmonics of a year or a day. "
            "Add dates, or set both numbers of harmonics to 0 for a plain mean."
        )
    if times <= size:
        raise UserError(
            f"{held}: too few dates, since {size} coefficients need at least {size + 1}. Add "
            "dates, or ask for fewer harmonics."
        )
    if (spread := cycles.spread(days)) <= SINGULAR:
        raise UserError(
            f"{held}. They cover too little of the year or of the day for {cycles.annual} annual "
            f"and {cycles.daily} daily harmonics. Add other seasons or hours, or ask for fewer."
        )
    feedback.info(f"{held}. Harmonics: {cycles.annual} annual and {cycles.daily} daily.")
    if spread < WELL_SPREAD:
        feedback.warn(
            "The dates cover only part of a cycle. The residuals are sound, but the coefficients "
            "do not describe other seasons or hours."
        )
    return cycles
