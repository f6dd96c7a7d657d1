"""Any ensemble in, a band a member; maps and tables of its quantiles out."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import rasterio

from ....errors import UserError
from ....jobs.evapotranspiration import EnsembleRequest
from ....jobs.inputs import Raster
from ...arrays import Floats
from ...feedback import Feedback
from ...geometry.alignment import place_in
from ...geometry.grid import Grid
from ...io.rasters.aligned import band_at, cropped, read_aligned
from ...io.rasters.layout import Band
from ...io.rasters.sources import Source, open_source
from ...legends import centred_legend
from ...tasks import thread_pool
from ...uncertainty.summary import Questions, parse_percents, scene_mean
from .ensembles import MOST_PIXELS, Ensemble, Rasters, summary_bands

VALUES_A_READ = 16_000_000


def run(
    raster: Raster,
    reference: Raster | None,
    request: EnsembleRequest,
    extent: list[float] | None,
    threshold: float | None,
    point: list[float] | None,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    """`extent` and `point` are in the ensemble's CRS."""
    with rasterio.Env(GDAL_CACHEMAX=64), open_source(raster) as source:
        grid, unit = cropped(source.grid, extent, source.layer, MOST_PIXELS), source.unit
        if source.count < 2:
            raise UserError(
                f"'{source.layer}' has one band, and an ensemble has a band for each member. Stack "
                "the members with 'Build virtual raster', each in a separate band."
            )
        if source.days is not None and np.ptp(source.days) > 0:
            feedback.warn(f"The bands of '{source.layer}' have different times. Each is a member.")
        feedback.info(f"'{source.layer}' has {source.count:,} members on {grid.describe()}.")
        pixel = None if point is None else _pixel_at(point, grid)
        questions = Questions(parse_percents(request["quantiles"]), threshold, pixel)
        bands = {
            **summary_bands(questions.percents, unit),
            "OUTPUT_CHANCE": {"chance": Band("chance")},
            "OUTPUT_COVARIANCE": {name: Band(name) for name in ("covariance", "correlation")},
        }
        record: dict[str, Any] = {"algorithm": "ensemblequantiles", "layer": source.layer}
        record.update(reference=reference and reference.layer, threshold=threshold, point=point)
        rasters, ensemble = (
            Rasters(outputs, bands, grid, record),
            Ensemble(request, grid, source.count),
        )
        origin = _read_reference(reference, grid, feedback)
        feedback.stage(0.0, 0.4)
        _gather(source, grid, origin, ensemble, feedback)
    with thread_pool() as executor:
        feedback.stage(0.4, 0.9)
        findings = ensemble.summarise(origin, questions, executor, feedback)
    if pixel is not None and np.isnan(findings.maps["covariance"].flat[pixel]):
        raise UserError("The ensemble has no values at POINT. Choose a point where it has.")
    rasters.write(findings.maps)
    results = ensemble.results(findings, is_water=False)
    for key in ("OUTPUT", "OUTPUT_BIAS", "OUTPUT_SD", "OUTPUT_ZONES"):
        results["legends"].get(key, {})["unit"] = unit
    results["legends"]["OUTPUT_CHANCE"] = {"low": 0, "high": 1}
    if pixel is not None:
        results["legends"]["OUTPUT_COVARIANCE"] = centred_legend(findings.maps["covariance"])
    if "REPORT" in outputs:
        from ...reports.ensembles import write_ensemble_report

        context = (raster.layer, unit, request["zone_names"])
        write_ensemble_report(Path(outputs["REPORT"]), findings, *context, feedback)
    return {"MEAN": scene_mean(findings.maps["value"]), **results}


def _pixel_at(point: list[float], grid: Grid) -> int:
    (column,), (row,) = place_in(np.array(point[:1]), np.array(point[1:]), grid, grid)
    if not (0 <= column < grid.columns and 0 <= row < grid.rows):
        raise UserError(
            f"POINT, at {point[0]:.10g}, {point[1]:.10g}, is not on the ensemble, which has "
            f"{grid.describe()}. Give it with its CRS, as in -109.5,47.1 [EPSG:4326]."
        )
    return int(row) * grid.columns + int(column)


def _read_reference(reference: Raster | None, grid: Grid, feedback: Feedback) -> Floats | None:
    if reference is None:
        feedback.info("There is no reference, so the quantiles are of the members' own values.")
        return None
    feedback.info(f"The quantiles are of the members minus '{reference.layer}'.")
    with open_source(reference) as source:
        return read_aligned(source, grid, band_at(source, None, math.inf, feedback), feedback)


def _gather(
    source: Source, grid: Grid, reference: Floats | None, ensemble: Ensemble, feedback: Feedback
) -> None:
    """Several bands at once, since a file may keep all bands of a pixel together."""
    step = max(VALUES_A_READ // (grid.rows * grid.columns), 1)
    for first in range(0, source.count, step):
        bands = range(first, min(first + step, source.count))
        for image in source.read_onto(grid, bands):
            ensemble.add(image if reference is None else image + 0 * reference)
        feedback.progress(bands.stop / source.count)
