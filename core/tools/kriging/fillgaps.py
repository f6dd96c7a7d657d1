"""Fills the gaps of a raster or a time cube by kriging, and gives their standard deviations."""

from __future__ import annotations

import numpy as np

from ....errors import UserError
from ....jobs.kriging import FillGapsJob
from ...arrays import Bools
from ...feedback import Feedback
from ...geometry.space import Space
from ...io.rasters.cubes import read_covariates, read_cube
from ...io.rasters.layout import Band, RasterLayout
from ...io.results import Results
from ...kriging.gaps import fill_holes
from ...kriging.observations import Observations
from ...kriging.status import count_statuses
from ...legends import legend_of
from ...tasks import thread_pool
from .steps import fit_kriger, read_mask, read_settings, report_statuses, settings_record


def run(job: FillGapsJob, results: Results, feedback: Feedback) -> None:
    settings, cube, layer = read_settings(job), read_cube(job.raster), job.raster.layer
    grid, values, whole = cube.grid, cube.values, cube.grid.whole
    measured = np.isfinite(values)
    if not measured.any():
        raise UserError(f"The raster '{layer}' is all gaps, as under full cloud. Choose another.")
    x, y = grid.centres(whole)
    some = measured.any(axis=0).ravel()
    space = Space.around(grid.crs, x[some], y[some])
    positions = space.locate(grid.crs, x, y).reshape(grid.rows, grid.columns, 3)
    usable = np.isfinite(positions.sum(axis=2))
    covariates = read_covariates(job.covariates, space, feedback) if job.covariates else None
    if covariates is not None:
        usable[usable] = np.isfinite(covariates(positions[usable])).all(axis=1)
        if not (measured & usable).any():
            raise UserError(
                f"The covariates do not overlap the data of '{layer}'. Check their CRS."
            )
    holes = ~measured & usable & (read_mask(job.mask, grid)(whole) if job.mask else True)
    feedback.announce(f"{holes.sum():,} of {holes.size:,} cells are to be filled")

    record = {"algorithm": "fillgaps", "layer": layer, **settings_record(settings, job.covariates)}
    for key, name in (("OUTPUT", "estimate"), ("OUTPUT_SD", "sd")):
        bands = [Band(own, job.unit or cube.unit) for own in cube.names]
        if cube.days is not None:
            bands = [Band(name, job.unit or cube.unit, day) for day in cube.days.tolist()]
        results.declare(key, RasterLayout(grid, bands, record))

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
            columns = positions[row, column], values[group][known], days[group][band]
            seen = Observations(*columns, None, space.radius_km, covariates)
            feedback.stage(k / len(groups), (k + 0.3) / len(groups))
            # One model for the image: what is fitted locally on a rim says little of a large hole.
            kriger = fit_kriger(seen, settings, executor, feedback, local=False)
            feedback.stage((k + 0.3) / len(groups), (k + 1) / len(groups))
            where = (positions, days[group], holes[group])
            filled = fill_holes(kriger, *where, executor, feedback.progress)
            np.copyto(values[group], filled.estimate, where=holes[group])
            np.copyto(sd[group], filled.sd, where=holes[group])
            statuses += filled.statuses
    results.put_raster("OUTPUT", values)
    results.put_raster("OUTPUT_SD", sd)
    count = int((holes & np.isfinite(values)).sum())
    results.numbers.update(FILLED=count, FLAGGED=report_statuses(statuses, feedback))
    results.legends["OUTPUT"] = legend_of(values[0])
    results.legends["OUTPUT_SD"] = {**legend_of(sd[holes]), "low": 0}
