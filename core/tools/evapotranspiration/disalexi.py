"""Surface rasters and weather in; daily ET, the fluxes, the air temperature and flags out."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ....jobs.evapotranspiration import EnergyInputs
from ...evapotranspiration.flags import Flag, weightiest
from ...feedback import Feedback
from ...geometry.grid import TILE, Tile
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.writing import check_format, raster_writer
from ...legends import legend_of
from ...tasks import thread_pool
from .energy import FLAG_BANDS, FLAG_LEGEND, disaggregate, read_study, report_flags

MOST_PIXELS = 100_000_000
FLUXES = {
    "net": "net_radiation",
    "ground": "soil_heat",
    "sensible": "sensible_heat",
    "latent": "latent_heat",
    "evaporation": "soil_evaporation",
    "transpiration": "transpiration",
}
SHOWN = {"OUTPUT": "daily", "OUTPUT_FLUXES": "latent", "OUTPUT_AIR_TEMPERATURE": "air"}


def run(inputs: EnergyInputs, outputs: dict[str, str], feedback: Feedback) -> dict[str, Any]:
    study = read_study(inputs, MOST_PIXELS, feedback)
    grid, record = study.grid, study.record("disalexi")
    bands = {
        "OUTPUT": {"daily": Band("et", "mm/day", study.day)},
        "OUTPUT_FLUXES": {key: Band(name, "W/m2") for key, name in FLUXES.items()},
        "OUTPUT_AIR_TEMPERATURE": {"air": Band("air_temperature", "K", study.day)},
        "OUTPUT_FLAGS": FLAG_BANDS,
    }
    layouts = {key: RasterLayout(grid, list(bands[key].values()), record) for key in outputs}
    for key, layout in layouts.items():
        check_format(Path(outputs[key]), layout)
    names, stride = ["daily", "bits", "air", *FLUXES], grid.rows * grid.columns // 200_000 + 1
    samples, counts, total = [], np.zeros(len(Flag), int), 0.0
    with thread_pool() as executor, ExitStack() as stack:
        feedback.stage(0.05, searched := 0.8 if study.cells else 0.05)
        model = disaggregate(study, executor, feedback)
        feedback.stage(searched, 1.0)
        writers = {
            key: stack.enter_context(raster_writer(Path(outputs[key]), layout))
            for key, layout in layouts.items()
        }
        for top in range(0, grid.rows, TILE):
            rows = range(top, min(top + TILE, grid.rows))
            images = dict(zip(names, model.images(rows, names)))
            images["bits"] = bits = study.all_bits(rows, images["bits"])
            images["flag"] = weightiest(bits)
            for key, writer in writers.items():
                for band, name in enumerate(bands[key]):
                    writer(band, Tile(0, top, grid.columns, len(rows)), images[name])
            counts += np.bincount(images["flag"].ravel(), minlength=len(Flag))
            total += float(np.nansum(images["daily"], dtype=float))
            samples.append(np.array([images[name].ravel()[::stride] for name in SHOWN.values()]))
            feedback.progress(rows.stop / grid.rows)
    report_flags(counts, feedback)
    mean = total / np.count_nonzero(study.scene.valid)
    feedback.info(f"The mean ET is {mean:.2f} mm/day.")
    legends = dict(zip(SHOWN, map(legend_of, np.concatenate(samples, axis=1))))
    legends["OUTPUT_FLUXES"]["band"] = list(FLUXES).index("latent") + 1
    matched = int(model.matched.sum())
    return {
        "MEAN_ET": mean,
        "FLAGGED": int(counts[1 : Flag.MISSING].sum()),
        "MATCHED_CELLS": matched,
        "UNMATCHED_CELLS": int(np.count_nonzero(study.cells.counts)) - matched
        if study.cells
        else 0,
        "legends": {**legends, "OUTPUT_FLAGS": FLAG_LEGEND},
    }
