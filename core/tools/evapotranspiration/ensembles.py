"""What the tools that summarise an ensemble share: gathering members, and writing the results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import UserError
from ....jobs.evapotranspiration import EnsembleRequest
from ....jobs.legends import Legend
from ...arrays import Floats
from ...evapotranspiration.scene import MOST_PREPARED, PREPARED_BYTES
from ...feedback import Feedback
from ...geometry.grid import Grid
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.spill import Spill
from ...io.rasters.writing import check_format, raster_writer
from ...io.tables.columns import write_columns
from ...io.zoneareas import read_zones
from ...legends import centred_legend, class_legend, legend_of
from ...uncertainty.statistics import LEAST_FOR_NORMALITY
from ...uncertainty.summary import (
    Findings,
    Questions,
    ZoneSummary,
    pixel_maps,
    quantile_name,
    scene_mean,
)
from ...uncertainty.zones import Zones

MOST_PIXELS = 20_000_000
MEMBER_BYTES_A_PIXEL = 120
NORMALITY = class_legend({0: "Could be normal", 1: "Not normal (p < 0.05)"})


class Rasters:
    """Outputs of whole images. `bands` has, for each output, its bands by their images' names."""

    def __init__(
        self,
        outputs: Mapping[str, str],
        bands: Mapping[str, Mapping[str, Band]],
        grid: Grid,
        record: dict[str, Any],
    ) -> None:
        self._bands = {key: own for key, own in bands.items() if key in outputs}
        self._paths, self._layout = outputs, RasterLayout(grid, [], record)
        for key in self._bands:
            check_format(*self.target(key))

    def target(self, key: str) -> tuple[Path, RasterLayout]:
        return Path(self._paths[key]), replace(self._layout, bands=[*self._bands[key].values()])

    def write(self, images: Mapping[str, Any]) -> None:
        """Those outputs whose images are given."""
        for key, bands in self._bands.items():
            if bands.keys() <= images.keys():
                with raster_writer(*self.target(key)) as writer:
                    for band, name in enumerate(bands):
                        writer(band, self._layout.grid.whole, images[name])


def summary_bands(percents: Sequence[float], unit: str) -> dict[str, dict[str, Band]]:
    return {
        "OUTPUT": {name: Band(name, unit) for name in map(quantile_name, percents)},
        "OUTPUT_BIAS": {"bias": Band("bias", unit)},
        "OUTPUT_SD": {"sd": Band("sd", unit)},
        "OUTPUT_NORMALITY": {name: Band(name) for name in ("p_value", "not_normal")},
    }


def member_bands(members: int, unit: str) -> dict[str, Band]:
    return {f"member_{k}": Band(f"member_{k}", unit) for k in range(1, members + 1)}


def member_bytes(grid: Grid) -> float:
    """What making one member takes."""
    pixels = grid.rows * grid.columns
    return MEMBER_BYTES_A_PIXEL * pixels + PREPARED_BYTES * min(pixels, MOST_PREPARED)


class Ensemble:
    """Takes members one at a time, and keeps none in memory."""

    def __init__(self, request: EnsembleRequest, grid: Grid, members: int) -> None:
        self._request, self._grid = request, grid
        self._spill = Spill(Path(request["scratch"]), grid.rows * grid.columns, members)
        self._means: list[Floats] = []
        self._zones: Zones | None = None
        if zones := request["zones"]:
            self._zones = read_zones(zones, grid)
            if not self._zones.areas.nnz:
                raise UserError(
                    f"No polygon of '{zones.layer}' (ZONES) lies on the scene, which has "
                    f"{grid.describe()}. Check its CRS, and any selection."
                )

    def add(self, image: Floats) -> None:
        self._spill.add(image)
        if self._zones:
            self._means.append(self._zones.means(image))

    def summarise(
        self, reference: Floats | None, questions: Questions, executor: Executor, feedback: Feedback
    ) -> Findings:
        grid, count = self._grid, self._spill.count
        origin = np.zeros((grid.rows, grid.columns), np.float32) if reference is None else reference
        maps = pixel_maps(self._spill.read, count, origin, questions, executor, feedback.progress)
        if not np.isfinite(maps["bias"]).any():
            both = "" if reference is None else " and in the reference"
            raise UserError(
                f"No pixel has a value in any member{both}, as under cloud. Choose another date or "
                "extent."
            )
        value = maps["bias"] if reference is None else reference + 0 * maps["bias"]
        if count < LEAST_FOR_NORMALITY:
            feedback.warn(
                f"The normality test needs {LEAST_FOR_NORMALITY} members, so it is empty."
            )
        tail = min([p for end in questions.percents for p in (end, 100 - end) if p > 0])
        if count * tail < 100:
            feedback.warn(
                f"With {count} members the outermost quantiles are simply the extremes, and too "
                f"narrow. {int(np.ceil(500 / tail))} members would give them well."
            )
        zones = ZoneSummary.of(self._zones, self._means, value) if self._zones else None
        if zones and (partial := np.count_nonzero(zones.coverage < 0.99)):
            feedback.warn(
                f"{partial:,} of {len(zones.area):,} zones are partly or wholly without values. "
                "Their means and totals are of the part that has values: see the field 'coverage'."
            )
        return Findings(
            grid, count, questions, {**maps, "value": value}, reference is not None, zones
        )

    def results(self, findings: Findings, is_water: bool) -> dict[str, Any]:
        """Writes the tables, and returns the headline numbers and the legends."""
        maps, tables, means = findings.maps, self._request["tables"], findings.scene_means()
        percents = np.array([findings.as_percent(mean) for mean in means.values()])
        columns = {"statistic": list(means), "value": list(means.values()), "percent": percents}
        write_columns(tables["SUMMARY"], columns)
        lowest, highest = findings.outer_names
        legend = centred_legend if findings.has_reference else legend_of
        legends: dict[str, Legend] = {
            "OUTPUT": {**legend(maps[highest]), "band": len(findings.questions.percents)},
            "OUTPUT_BIAS": legend(maps["bias"]),
            "OUTPUT_SD": {**legend_of(maps["sd"]), "low": 0},
            "OUTPUT_NORMALITY": {**NORMALITY, "band": 2},
        }
        if findings.zones:
            write_columns(tables["OUTPUT_ZONES"], _zone_columns(findings.zones, findings, is_water))
            legends["OUTPUT_ZONES"] = legend_of(findings.zones.reference)
        numbers = {
            "BIAS_PERCENT": findings.as_percent(means.get("bias", np.nan)),
            "LOWER_PERCENT": findings.as_percent(means[lowest]),
            "UPPER_PERCENT": findings.as_percent(means[highest]),
            "NOT_NORMAL_PERCENT": 100 * scene_mean(maps["not_normal"]),
        }
        return {
            **{k: v if np.isfinite(v) else None for k, v in numbers.items()},
            "legends": legends,
        }


def _zone_columns(zones: ZoneSummary, findings: Findings, is_water: bool) -> dict[str, Floats]:
    """A depth of water in mm has a volume in cubic metres; any other value a total over the m2."""
    percents, threshold = findings.questions.percents, findings.questions.threshold
    depths = {"et" if is_water else "value": zones.reference}
    depths.update(mean=zones.ordered.mean, sd=zones.ordered.sd)
    depths.update(zip(map(quantile_name, percents), zones.ordered.quantiles(percents)))
    depth, total, scale = ("_mm", "_m3", 1e-3) if is_water else ("", "_sum", 1.0)
    columns = {"area_ha": zones.area / 1e4, "coverage": zones.coverage}
    columns.update({name + depth: values for name, values in depths.items()})
    columns.update({name + total: scale * zones.area * values for name, values in depths.items()})
    if threshold is not None:
        columns["chance"] = zones.ordered.share_above(threshold)
    return columns
