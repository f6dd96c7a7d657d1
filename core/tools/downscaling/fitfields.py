"""Fields and cubes of residuals in; each field's covariance parameters out."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from rasterio.features import shapes
from scipy import ndimage

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Bools, Floats, Ints
from ...downscaling import fieldfit
from ...downscaling.fieldfit import FEWEST_COARSE, FEWEST_FINE, FieldFit, Status
from ...downscaling.footprints import FWHM_IN_SD
from ...downscaling.sensor import USUAL_FWHM
from ...feedback import Feedback
from ...geometry.alignment import affine, covering_tile, place_in
from ...geometry.grid import Grid, Tile
from ...io.rasters.fields import FieldInput, LabelFields, PolygonFields, open_fields
from ...io.rasters.scene import ground_pixel, spacing_of
from ...io.rasters.sources import Source, open_source
from ...io.ringlists import as_wkt, parts_of
from ...io.tables.columns import write_columns
from ...kriging.polygons import Part
from ...legends import legend_of
from ...tasks import in_order, thread_pool

MOST_DATES = 12  # of the fine cube, for one field
LONGEST_SIDE = 512  # pixels; of a larger field, the middle is read
TROUBLES = {
    Status.TOO_FEW_PIXELS: f"have under {FEWEST_FINE} clear fine pixels, and get no parameters",
    Status.FLAT: "have residuals that do not vary, and get no parameters",
    Status.ON_A_BOUND: "have a fit that ended on a bound",
    Status.NOT_CONVERGED: "have a fit that did not converge",
}


def run(
    fields: FieldInput,
    fine: Raster,
    coarse: Raster | None,
    fwhm: float | None,
    noise_sd: float,
    table: str,
    feedback: Feedback,
) -> dict[str, Any]:
    with ExitStack() as stack:
        source = stack.enter_context(open_source(fine))
        found = stack.enter_context(open_fields(fields, source.grid.crs))
        if found is None:
            raise UserError("Give the fields, as polygons or as a label raster.")
        area = found.area_in(source.grid)
        grid = source.grid.part(area)
        if not (area.rows and area.columns and (labels := found.on(grid)).any()):
            raise UserError(
                f"No field of '{found.layer}' lies on '{source.layer}'. Check the CRS of each."
            )
        columns = {} if isinstance(found, PolygonFields) else _outlines(found)
        names = (
            np.arange(1, found.count + 1) if isinstance(found, PolygonFields) else columns["field"]
        )
        numbers = np.where(np.isin(labels, names), np.searchsorted(names, labels) + 1, 0)
        feedback.info(f"{len(names):,} fields are laid onto {grid.describe()}.")
        fits = _fit_fine(source, area, numbers, len(names), feedback)
        statuses, lengths, variances, nuggets = np.array(fits).T
        if np.isnan(lengths).all():
            raise UserError(
                f"No field has {FEWEST_FINE} clear pixels of '{source.layer}' that vary. Give "
                "residuals on a finer grid, or on dates with less cloud."
            )
        unblurred = np.nan * lengths
        if coarse:
            seen = stack.enter_context(open_source(coarse))
            unblurred = _fit_coarse(seen, grid, numbers, lengths, fwhm, noise_sd, feedback)
    for status, trouble in TROUBLES.items():
        if count := int((statuses == status).sum()):
            feedback.warn(f"{count:,} of {len(names):,} fields {trouble} (fit_status {status:d}).")
    typical = float(np.nanmedian(lengths))
    feedback.info(f"The median length is {typical:.3g} m.")
    columns.update(
        length_m=lengths,
        sd_fine=np.sqrt(variances),
        sd_nugget=np.sqrt(nuggets),
        sd_coarse=np.sqrt(unblurred),
        fit_pixels=np.bincount(numbers.ravel(), minlength=len(names) + 1)[1:],
        fit_status=statuses.astype(int),
    )
    write_columns(table, columns)
    return {
        "FITTED": int(np.isfinite(lengths).sum()),
        "FLAGGED": int(np.count_nonzero(statuses)),
        "MEDIAN_LENGTH": typical,
        "legends": {"OUTPUT": legend_of(lengths)},
    }


def _outlines(fields: LabelFields) -> dict[str, Any]:
    """The label and the polygons of each field, in the raster's own CRS."""
    grid = fields.source.grid
    parts: dict[int, list[Part]] = defaultdict(list)
    labels = fields.on(grid).astype(np.int32)
    for geometry, label in shapes(labels, labels != 0, transform=affine(grid)):
        parts[int(label)] += parts_of(geometry)
    names = sorted(parts)
    return {
        "wkt": np.array([as_wkt(parts[name]) for name in names], object),
        "field": np.array(names),
    }


def _fit_fine(
    source: Source, area: Tile, numbers: Ints, count: int, feedback: Feedback
) -> list[FieldFit]:
    pixel, boxes = ground_pixel(source.grid.part(area)), ndimage.find_objects(numbers, count)
    order = sorted((k for k in range(count) if boxes[k]), key=lambda k: boxes[k][0].start)

    def tasks() -> Iterator[tuple[Floats, Bools]]:
        for k in order:
            rows, columns = map(_shortened, boxes[k])
            inside = numbers[rows, columns] == k + 1
            tile = Tile(area.column + columns.start, area.row + rows.start, *inside.shape[::-1])
            images = source.read(range(source.count), tile, np.float32)
            clear = np.isfinite(images[:, inside]).sum(axis=1)
            dates = np.flatnonzero(clear >= 0.8 * np.sort(clear)[-min(4, len(clear))])
            yield images[dates[:: math.ceil(len(dates) / MOST_DATES)]].astype(float), inside

    fits = [FieldFit(Status.TOO_FEW_PIXELS)] * count
    with thread_pool() as executor:
        results = in_order(executor, lambda task: fieldfit.fit_field(*task, pixel), tasks())
        for done, (k, fit) in enumerate(zip(order, results)):
            fits[k] = fit
            feedback.progress(0.9 * (done + 1) / len(order))
    return fits


def _shortened(side: slice) -> slice:
    cut = max(side.stop - side.start - LONGEST_SIDE, 0) // 2
    return slice(side.start + cut, side.stop - cut)


def _fit_coarse(
    source: Source,
    grid: Grid,
    numbers: Ints,
    lengths: Floats,
    fwhm: float | None,
    noise_sd: float,
    feedback: Feedback,
) -> Floats:
    """From the coarse pixels that lie well inside each field, or if those are few, from all."""
    under = covering_tile(grid, source.grid)
    columns, rows = place_in(*source.grid.centres(under), source.grid, grid)
    on = np.flatnonzero(
        (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
    )
    if not len(on):
        raise UserError(f"'{source.layer}' does not overlap the fields. Check its CRS.")
    fwhm = fwhm or USUAL_FWHM * spacing_of(source.grid.part(under))
    feedback.info(f"The coarse sensor has a blur of {fwhm:.4g} m and noise of {noise_sd:g}.")
    blur, pixel, count = fwhm / FWHM_IN_SD, np.array(ground_pixel(grid)), len(lengths) + 1
    sides, at = (
        2 * np.ceil(1.2 * blur / pixel).astype(int) + 1,
        (rows[on].astype(int), columns[on].astype(int)),
    )
    pure = (ndimage.minimum_filter(numbers, sides) == ndimage.maximum_filter(numbers, sides))[at]
    owners = numbers[at]
    few = np.bincount(owners[pure], minlength=count) < 2 * FEWEST_COARSE
    used = (owners > 0) & (pure | few[owners])
    on, owners = on[used], owners[used]
    seen = np.array(
        [
            fieldfit.sample_variances(owners, source.read([date], under).ravel()[on], count)
            for date in range(source.count)
        ]
    )
    places = (np.column_stack([rows[on], columns[on]]) * pixel)[np.argsort(owners, kind="stable")]
    groups = np.split(places, np.cumsum(np.bincount(owners, minlength=count)))
    variances = np.array(
        [
            fieldfit.unblurred_variance(seen[:, k + 1], groups[k + 1], length, blur, noise_sd)
            for k, length in enumerate(lengths)
        ]
    )
    if missing := int((np.isfinite(lengths) & ~(variances > 0)).sum()):
        feedback.warn(
            f"{missing:,} fields have under {FEWEST_COARSE} clear coarse pixels, or vary less than "
            "the noise. Downscaling takes their sd_fine in place of sd_coarse."
        )
    return variances
