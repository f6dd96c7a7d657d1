"""Points in, maps of their mean and their number in each cell out."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.inputs import DateRequest, GridRequest, Points
from ...arrays import Bools, Ints
from ...dates import plan_maps, plan_step
from ...feedback import Feedback
from ...geometry.binning import NOWHERE, Bins, cell_of, map_of
from ...geometry.grid import plan_grid
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.writing import check_format, raster_writer
from ...io.soundings.points import read_points
from ...legends import legend_of


def run(
    points: Points,
    grid: GridRequest,
    dates: DateRequest,
    unit: str,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    soundings = read_points(points, feedback)
    observed, values = soundings.observations.days, soundings.observations.values
    days = plan_maps(dates, observed, feedback)
    times = [None] if days is None else days.tolist()
    cells = plan_grid(grid, soundings.crs, soundings.x, soundings.y, len(times))
    feedback.info(f"Grid: {cells.describe()}.")
    record = {"algorithm": "binpoints", "layer": points.layer, "field": points.value.name}
    layouts = {
        key: RasterLayout(cells, [Band(name, its_unit, day) for day in times], record)
        for key, name, its_unit in (("OUTPUT", "mean", unit), ("OUTPUT_COUNT", "count", ""))
        if key in outputs
    }
    for key, layout in layouts.items():
        check_format(Path(outputs[key]), layout)

    cell = cell_of(cells, soundings.crs, soundings.x, soundings.y)
    date: Ints = np.zeros_like(cell)
    if observed is not None and days is not None:
        date = map_of(days, plan_step(dates, observed), observed)
    used = _used(cell, date, points.layer, feedback)
    bins = Bins(cells, cell[used], date[used], values[used])
    with ExitStack() as files:
        writers = {
            key: files.enter_context(raster_writer(Path(outputs[key]), layout))
            for key, layout in layouts.items()
        }
        for band in range(len(times)):
            for tile in cells.tiles():
                means, counts = bins.sheet(0 if observed is None else band, tile)
                for key, writer in writers.items():
                    writer(band, tile, means if key == "OUTPUT" else counts)
                feedback.progress(0.9 * (band + tile.row / cells.rows) / len(times))
    filled = len(bins.means) / (
        cells.columns * cells.rows * (1 if observed is None else len(times))
    )
    feedback.info(f"{used.sum():,} observations fill {100 * filled:.3g}% of the cells.")
    return {
        "OBSERVATIONS": int(used.sum()),
        "SKIPPED": soundings.skipped,
        "OUTSIDE": int((~used).sum()),
        "FILLED": filled,
        "legends": {
            "OUTPUT": legend_of(bins.means),
            "OUTPUT_COUNT": {"low": 0.0, "high": float(np.ceil(np.percentile(bins.counts, 99)))},
        },
    }


def _used(cell: Ints, date: Ints, layer: str, feedback: Feedback) -> Bools:
    placed = cell != NOWHERE
    used = placed & (date != NOWHERE)
    lost = {"outside the grid": ~placed, "over half a time step from every map": placed & ~used}
    causes = " and ".join(f"{rows.sum():,} {cause}" for cause, rows in lost.items() if rows.any())
    if not used.any():
        raise UserError(
            f"No observation of layer '{layer}' falls in a map: there are {causes}. Check the "
            "extent, its CRS and the dates."
        )
    if causes:
        feedback.warn(f"Observations left out: {causes}.")
    return np.asarray(used)
