"""Ranks the fitted windows by their persistence, and says what it is made of."""

from __future__ import annotations

import numpy as np

from ....jobs.covariance import PARAMETERS, PersistenceJob
from ...covariance.persistence import describe_scaling, rescale
from ...feedback import Feedback
from ...io.formats.fitted import read_fitted
from ...io.rasters.layout import Band, RasterLayout
from ...io.results import Results
from ...legends import legend_of


def run(job: PersistenceJob, results: Results, feedback: Feedback) -> None:
    fitted, rule = read_fitted(job, feedback), job.settings.scaling
    scaled = rescale(fitted.parameters, rule)
    feedback.info(describe_scaling(fitted.parameters, rule))
    unknown = np.full(len(scaled.values), np.nan)
    sds = np.column_stack([fitted.columns.get(f"{name}_sd", unknown) for name in PARAMETERS])
    columns = {
        "persistence": scaled.persistence,
        **{f"share_{name}": share for name, share in zip(PARAMETERS, scaled.shares.T)},
        **{f"scaled_{name}": value for name, value in zip(PARAMETERS, scaled.values.T)},
        "persistence_sd": scaled.greatest_sd(sds),
    }
    columns = {name: fitted.spread(column) for name, column in columns.items()}
    results.put_table("OUTPUT", columns)
    if results.wants("OUTPUT_RASTER"):
        bands, record = list(map(Band, columns)), {"algorithm": "persistence", "scaling": rule}
        results.declare("OUTPUT_RASTER", RasterLayout(fitted.canvas.grid, bands, record))
        results.put_raster("OUTPUT_RASTER", map(fitted.canvas.image, columns.values()))
    results.numbers["MEAN_PERSISTENCE"] = float(scaled.persistence.mean())
    results.legends["OUTPUT"] = results.legends["OUTPUT_RASTER"] = legend_of(scaled.persistence)
