from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsProcessingOutputNumber

from ...jobs.evapotranspiration import EtUncertaintyJob
from ...ui.styles import Style
from .. import declare
from ..base import Algorithm
from ..run import Run
from . import energy, ensembles
from .settings import read_settings


class EtUncertainty(Algorithm):
    """Maps daily evapotranspiration (ET) with how far each pixel and each field could be off.

    It runs disALEXI on the inputs as given, and on members: other versions of the inputs that are
    as plausible. The quantiles are of a member's ET minus that of the inputs as given.

    An input with a known error, such as the standard deviation from downscaling, varies by that
    error. A raster without one gets realisations, as in the paper. Those differ from it by
    its own fine-scale variability, which is more than a measurement error. An error of 0 holds an
    input fixed.

    Zones get their depth and volume of water with ranges, taken member by member.
    """

    TITLE = "Evapotranspiration with its uncertainty"
    TAGS = "et,disalexi,quantiles,ensemble,monte carlo,water use,volume,interval,ecostress"

    def declare(self) -> Iterable[Any]:
        yield from energy.scene_parameters()
        yield from energy.error_parameters()
        yield from ensembles.member_parameters("Runs of the model. The paper has 100.")
        yield from ensembles.summary_parameters()
        yield declare.scheduler()
        text = "In mm/day, a band for each quantile. Add them to the daily ET for its range."
        yield declare.raster_output("OUTPUT", "Quantiles of the change in ET", text)
        yield declare.raster_output("OUTPUT_ET", "Daily ET", "In mm/day, from the inputs as given.")
        yield declare.raster_output("OUTPUT_BIAS", "Bias", "The mean change in ET, in mm/day.")
        text = "Of the daily ET: why a pixel was forced, not matched or left empty."
        yield declare.raster_output("OUTPUT_FLAGS", "Flags", text, by_default=False)
        text = "Daily ET in mm/day, a band for each member."
        yield declare.raster_output("OUTPUT_ENSEMBLE", "Ensemble", text, by_default=False)
        yield from ensembles.summary_outputs()
        yield QgsProcessingOutputNumber("MEAN_ET", "Mean ET (mm/day)")

    def execute(self, run: Run) -> dict[str, Any]:
        ensembles.declare_summary(run, "ET", is_change=True, unit="mm/day")
        run.outputs.file("OUTPUT_ET", energy.DAILY)
        run.outputs.file("OUTPUT_FLAGS", energy.FLAGS)
        run.outputs.file("OUTPUT_ENSEMBLE", Style("ET: member 1", unit="mm/day"))
        job = EtUncertaintyJob(energy.read_inputs(run), read_settings(run))
        zones = Style("ET of the zones", unit="mm/day", field="et_mm")
        return ensembles.call_with_zones(run, job, zones)
