"""Fitted windows in; the persistence of each, and what it is made of, out."""

from __future__ import annotations

from typing import Any

import numpy as np

from ....jobs.covariance import FittedWindows
from ...covariance.persistence import Rescaling, rescale
from ...covariance.quantities import PARAMETERS
from ...feedback import Feedback
from ...io.formats.fitted import read_fitted
from ...io.formats.windowmaps import write_window_map
from ...io.rasters.layout import Band
from ...io.tables.columns import write_columns
from ...legends import legend_of


def run(
    windows: FittedWindows, scaling: int, table: str, outputs: dict[str, str], feedback: Feedback
) -> dict[str, Any]:
    fitted, rule = read_fitted(windows, feedback), Rescaling(scaling)
    scaled = rescale(fitted.parameters, rule)
    feedback.info(rule.describe(fitted.parameters))
    unknown = np.full(len(scaled.values), np.nan)
    sds = np.column_stack([fitted.columns.get(f"{name}_sd", unknown) for name in PARAMETERS])
    columns = {
        "persistence": scaled.persistence,
        **{f"share_{name}": share for name, share in zip(PARAMETERS, scaled.shares.T)},
        **{f"scaled_{name}": value for name, value in zip(PARAMETERS, scaled.values.T)},
        "persistence_sd": scaled.greatest_sd(sds),
    }
    columns = {name: fitted.spread(column) for name, column in columns.items()}
    write_columns(table, columns)
    if path := outputs.get("OUTPUT_RASTER"):
        bands = {Band(name): column for name, column in columns.items()}
        write_window_map(
            path, fitted.canvas, bands, {"algorithm": "persistence", "scaling": scaling}
        )
    return {
        "MEAN_PERSISTENCE": float(scaled.persistence.mean()),
        "legends": dict.fromkeys(("OUTPUT", "OUTPUT_RASTER"), legend_of(scaled.persistence)),
    }
