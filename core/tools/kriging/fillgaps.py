"""A raster or a cube in; the same with its gaps filled, and their standard deviations, out."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.inputs import Raster, Shapes
from ....jobs.kriging import Kriging
from ...arrays import Bools, Floats
from ...feedback import Feedback
from ...geometry.space import Space
from ...io.rasters.cubes import read_covariates, read_cube
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.writing import check_format, raster_writer
from ...io.ringlists import read_mask
from ...kriging.gaps import fill_holes
from ...kriging.observations import Observations
from ...kriging.status import count_statuses
from ...legends import legend_of
from ...tasks import thread_pool
from .steps import fit_kriger, read_settings, report_statuses, settings_record


def run(
    raster: Raster,
    kriging: Kriging,
    mask: Shapes | None,
    unit: str,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    settings, cube, layer = read_settings(kriging), read_cube(raster, feedback), raster.layer
    grid, values, whole = cube.grid, cube.values, cube.grid.whole
    measured = np.isfinite(values)
    if not measured.any():
        raise UserError(f"The raster '{layer}' is all gaps, as under full cloud. Choose another.")
    x, y = grid.centres(whole)
    some = measured.any(axis=0).ravel()
    space = Space.around(grid.crs, x[some], y[some])
    positions = space.locate(grid.crs, x, y).reshape(grid.rows, grid.columns, 3)
    usable = np.isfinite(positions.sum(axis=2))
    if (covariates := read_covariates(kriging["covariates"], space, feedback)) is not None:
        usable[usable] = np.isfinite(covariates(positions[usable])).all(axis=1)
        if not (measured & usable).any():
            raise UserError(
                f"The covariates do not overlap the data of '{layer}'. Check their CRS."
            )
    holes = ~measured & usable & (read_mask(mask, grid)(whole) if mask else True)
    feedback.announce(f"{holes.sum():,} of {holes.size:,} cells are to be filled")

    record = {"algorithm": "fillgaps", "layer": layer, **settings_record(kriging, settings)}
    layouts = {}
    for key, name in (("OUTPUT", "estimate"), ("OUTPUT_SD", "sd")):
        bands = [Band(own, unit or cube.unit) for own in cube.names]
        if cube.days is not None:
            bands = [replace(b, name=name, day=float(day)) for b, day in zip(bands, cube.days)]
        if key in outputs:
            layouts[key] = RasterLayout(grid, bands, record)
            check_format(Path(outputs[key]), layouts[key])

    sd, statuses = np.where(measured, 0.0, np.nan), count_statuses(np.zeros(0))
    days = np.zeros(len(values)) if cube.days is None else cube.days
    groups = [slice(k, k + 1) for k in range(len(values))] if cube.days is None else [slice(None)]
    with thread_pool() as executor:
        for k, group in enumerate(groups):
            known: Bools = measured[group] & usable
            if not known.any():
                feedback.warn(f"'{cube.names[k]}' is all gaps and has no time, so it stays empty.")
            if not (known.any() and holes[group].any()):
                continue
            band, row, column = np.nonzero(known)
            seen = Observations(
                positions[row, column],
                values[group][known],
                days[group][band],
                None,
                space.radius_km,
                covariates,
            )
            feedback.stage(k / len(groups), (k + 0.3) / len(groups))
            # One model for the image: what is fitted locally on a rim says little of a large hole.
            kriger = fit_kriger(seen, settings, executor, feedback, overall_only=True)
            feedback.stage((k + 0.3) / len(groups), (k + 1) / len(groups))
            where = (positions, days[group], holes[group])
            filled = fill_holes(kriger, *where, settings.neighbours, executor, feedback.progress)
            np.copyto(values[group], filled.estimate, where=holes[group])
            np.copyto(sd[group], filled.sd, where=holes[group])
            statuses += filled.statuses
    for key, layout in layouts.items():
        _write(Path(outputs[key]), layout, values if key == "OUTPUT" else sd)
    return {
        "FILLED": int((holes & np.isfinite(values)).sum()),
        "FLAGGED": report_statuses(statuses, feedback),
        "legends": {
            "OUTPUT": legend_of(values[0]),
            "OUTPUT_SD": {**legend_of(sd[holes]), "low": 0},
        },
    }


def _write(path: Path, layout: RasterLayout, values: Floats) -> None:
    with raster_writer(path, layout) as writer:
        for band, image in enumerate(values):
            writer(band, layout.grid.whole, image)
