"""The parameters and outputs that the algorithms of ensembles share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import QgsFeature, QgsProcessingOutputNumber

from ...jobs.evapotranspiration import EnsembleRequest
from ...ui.styles import BLUE_RED, MAGMA, VIRIDIS, Style
from .. import declare
from ..exchange.columns import is_null
from ..exchange.layers import export_shapes, features, field_name
from ..exchange.tables import extend_sink, fill_sink, table_path
from ..run import Run

MOST_MEMBERS, QUANTILES = 10_000, "5, 25, 50, 75, 95"


def member_parameters(default: int, text: str) -> Iterator[Any]:
    yield declare.number("MEMBERS", "Members", text, default, 2, MOST_MEMBERS, whole=True)
    yield declare.seed("The same seed gives the same members, on any number of cores.")
    yield declare.advanced(
        declare.choice(
            "METHOD",
            "Model of look-alike members",
            "The structured one keeps each variable's roughness and every correlation. The "
            "published one has one roughness and one correlation for all.",
            ["Structured", "As published"],
        )
    )


def summary_parameters() -> Iterator[Any]:
    text = "Percentages. The lowest and the highest are the range in the report."
    yield declare.words("QUANTILES", "Quantiles (%)", text, QUANTILES)
    text = "Fields or districts, each of which gets its own range. They may overlap."
    yield declare.layer("ZONES", "Zones", text, declare.POLYGONS, optional=True)
    text = "For the report. By default a field called name, or else the zones are numbered."
    yield declare.advanced(declare.field("ZONE_NAME_FIELD", "Names of the zones", text, "ZONES"))


def summary_outputs() -> Iterator[Any]:
    text = "Of the members, in each pixel."
    yield declare.raster_output("OUTPUT_SD", "Standard deviation", text, by_default=False)
    text = "Band 1 is the p-value of Lilliefors' test, and band 2 is 1 where that is under 0.05."
    yield declare.raster_output("OUTPUT_NORMALITY", "Normality", text)
    text = "The zones with the quantiles of their mean and total, taken member by member."
    yield declare.polygon_output("OUTPUT_ZONES", "Zones with their ranges", text)
    text = "The mean of each map over the scene, also as a percentage of the scene's mean."
    yield declare.table_output("SUMMARY", "Scene summary", text)
    yield declare.report()
    yield QgsProcessingOutputNumber("BIAS_PERCENT", "Bias (% of the mean)")
    yield QgsProcessingOutputNumber("LOWER_PERCENT", "Lowest quantile (% of the mean)")
    yield QgsProcessingOutputNumber("UPPER_PERCENT", "Highest quantile (% of the mean)")
    yield QgsProcessingOutputNumber("NOT_NORMAL_PERCENT", "Pixels that are not normal (%)")


def read_members(run: Run) -> dict[str, int]:
    count, seed = run.read("Int", "MEMBERS"), run.read("Int", "SEED")
    return {"count": count, "seed": seed, "method": run.read("Enum", "METHOD")}


class Summary:
    """Declares the shared outputs, and fills the tables once the engine has run."""

    def __init__(self, run: Run, name: str, is_change: bool, zone_style: Style) -> None:
        self._run, colours, unit = run, BLUE_RED if is_change else VIRIDIS, zone_style.unit
        what, mean = (
            ("change, highest quantile", "bias") if is_change else ("highest quantile", "mean")
        )
        run.outputs.file("OUTPUT", Style(f"{name}: {what}", colours, unit))
        run.outputs.file("OUTPUT_BIAS", Style(f"{name}: {mean}", colours, unit))
        run.outputs.file("OUTPUT_SD", Style(f"{name}: standard deviation", MAGMA, unit))
        run.outputs.file("OUTPUT_NORMALITY", Style(f"{name}: normality", "#c6dbef #d55e00"))
        run.outputs.file("REPORT")
        run.outputs.table("SUMMARY")
        self._zones: list[QgsFeature] = []
        self.request: EnsembleRequest = {
            "quantiles": run.text("QUANTILES").strip() or QUANTILES,
            "zones": None,
            "zone_names": [],
            "tables": {key: table_path(run, key) for key in ("SUMMARY", "OUTPUT_ZONES")},
            "scratch": str(run.scratch),
        }
        if not run.skips("OUTPUT_ZONES", "ZONES"):
            self._read_zones(zone_style)

    def fill_tables(self) -> None:
        fill_sink(self._run, "SUMMARY")
        if self.request["zones"]:
            extend_sink(self._run, "OUTPUT_ZONES", self._run.source("ZONES"), self._zones)

    def _read_zones(self, style: Style) -> None:
        run, source = self._run, self._run.source("ZONES")
        run.outputs.table("OUTPUT_ZONES", style)
        self._zones = list(features(run, source))
        self.request["zones"] = export_shapes(run, source, self._zones, "ZONES")
        index = source.fields().lookupField(field_name(run, source, "ZONE_NAME_FIELD") or "name")
        self.request["zone_names"] = [
            f"Zone {k}" if index < 0 or is_null(zone[index]) else str(zone[index])
            for k, zone in enumerate(self._zones, start=1)
        ]
