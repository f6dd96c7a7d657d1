"""The parameters that the kriging algorithms share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsProcessingFeatureSource,
    QgsProcessingOutputNumber,
)

from ...jobs import kriging as jobs
from ...jobs.inputs import Points
from ..declare import (
    POINTS,
    advanced,
    choice,
    field,
    file_input,
    layer,
    number,
    rasters,
    seed,
    words,
)
from ..exchange.columns import likely_time_field
from ..exchange.layers import export_points, field_name
from ..exchange.rasters import export_raster
from ..run import Run

FAMILIES = {
    "Choose by likelihood": None,
    "As published: exponential in space, Gaussian in time": "published",
    "Exponential": "exponential",
    "Spherical": "spherical",
    "Matérn 3/2": "matern32",
    "Matérn 5/2": "matern52",
    "Gaussian": "gaussian",
    "Nested: smooth plus exponential": "nested",
}


def observation_parameters() -> Iterator[Any]:
    yield layer(
        "INPUT",
        "Observations",
        "Points in any CRS. Those without a geometry, a number or a time are skipped and counted.",
        POINTS,
    )
    yield field(
        "FIELD", "Value field", "What to estimate. Text is read as numbers.", "INPUT", False
    )
    yield field(
        "TIME_FIELD",
        "Time field (UTC)",
        "Dates, or dates as text or numbers. For a date in three fields, choose the year's. "
        "Without times the estimate is purely spatial.",
        "INPUT",
    )
    yield field(
        "ERROR_FIELD",
        "Error field (sd, in the value's unit)",
        "Each observation's reported error. Those with a larger one count for less.",
        "INPUT",
    )


def method_parameters(estimates: bool = True, points: bool = True) -> Iterator[Any]:
    """Leave out what serves only `estimates`, or only observations that are `points`."""
    yield choice(
        "METHOD",
        "Method",
        "Local likelihood is far faster and better calibrated. As published fits a variogram to a "
        "random sample round every single estimate.",
        ("Local likelihood", "As published"),
    )
    yield file_input(
        "MODEL",
        "Covariance file",
        "A Terrakrig covariance file. With one, nothing is fitted.",
        "JSON files (*.json);;All files (*.*)",
        optional=True,
    )
    yield rasters(
        "COVARIATES",
        "Covariates",
        "Rasters, such as elevation, on whose first band the value depends linearly. Where one has "
        "no value, an observation is skipped and no estimate is made.",
        optional=True,
    )
    family = choice(
        "FAMILY",
        "Model family",
        "The correlation in space, for local likelihood. With times it is part of a product-sum.",
        list(FAMILIES),
    )
    anisotropy = choice(
        "ANISOTROPY",
        "Anisotropy",
        "Whether the range may differ by direction, for local likelihood.",
        ("Choose by likelihood", "No", "Yes"),
    )
    yield from map(advanced, (family, anisotropy)) if estimates else (family, anisotropy)
    unit = words(
        "UNIT",
        "Unit of the values",
        "Such as ppm. It labels the outputs, and changes no number.",
    )
    neighbours = number(
        "NEIGHBOURS",
        "Neighbours (observations an estimate)",
        "Exactly this many are used: those that covary most with the target. Unset or 0, local "
        "likelihood picks them from all sides and fades the furthest out, which gives smoother "
        "maps, and the published method takes 500.",
        most=jobs.MOST_NEIGHBOURS,
        whole=True,
    )
    nodata = number(
        "NODATA",
        "Fill value (in the value's unit)",
        "A value that means missing. Customary ones such as -9999 are recognised anyway.",
        least=None,
    )
    order = choice(
        "DATE_ORDER",
        "Order of day and month in text dates",
        "Needed only if no date in the field tells whether 03/05/2003 is in May or in March.",
        ("Detect", "Day first", "Month first"),
    )
    size = number(
        "FIT_SAMPLE_SIZE",
        "Published method: sample size (observations)",
        "How many observations are drawn to fit each variogram.",
        default=jobs.SAMPLE_SIZE,
        least=10,
        most=10_000,
        whole=True,
    )
    in_space = number(
        "SPACE_WEIGHT",
        "Published method: sampling weight of distance (per km)",
        "The paper's A_s. It scales all the weights alike, so it has no effect on the sample.",
        default=jobs.SPACE_WEIGHT_PER_KM,
        least=1e-6,
    )
    in_time = number(
        "TIME_WEIGHT",
        "Published method: sampling weight of time (per day)",
        "The paper's A_t. At 0.5, an observation three days away is a tenth as likely to be drawn.",
        default=jobs.TIME_WEIGHT_PER_DAY,
    )
    chance = seed(
        "For the samples that the covariance is fitted to. The same seed gives the same map."
    )
    unused = ([] if estimates else [neighbours]) + ([] if points else [nodata, order])
    rest = (unit, neighbours, nodata, order, chance, size, in_space, in_time)
    yield from (advanced(parameter) for parameter in rest if parameter not in unused)


def number_outputs() -> Iterator[Any]:
    yield QgsProcessingOutputNumber("OBSERVATIONS", "Observations used")
    yield QgsProcessingOutputNumber("SKIPPED", "Points skipped")
    yield QgsProcessingOutputNumber("FLAGGED", "Estimates with a status other than 0")
    yield QgsProcessingOutputNumber("MEAN_SD", "Mean standard deviation")


def read_observations(run: Run, source: QgsProcessingFeatureSource, timed: bool) -> Points:
    """`timed` says that estimates are wanted at given times, so that a time field is needed."""
    value, error, time = (
        field_name(run, source, n) for n in ("FIELD", "ERROR_FIELD", "TIME_FIELD")
    )
    likely = "" if time else likely_time_field(source.fields())
    if likely and timed:
        run.feedback.pushWarning(f"No time field was chosen, so '{likely}' is taken as the time.")
        time = likely
    elif likely:
        run.feedback.pushWarning(
            f"No time field was chosen, so all observations count as simultaneous. If '{likely}' "
            "holds their times, choose it as the time field."
        )
    return export_points(run, source, value, error, time)


def read_method(run: Run) -> jobs.Kriging:
    return {
        "method": run.read("Enum", "METHOD"),
        "model": run.read("File", "MODEL") or None,
        "neighbours": round(run.number("NEIGHBOURS") or 0) or None,
        "covariates": [
            export_raster(run, raster) for raster in run.read("LayerList", "COVARIATES")
        ],
        "family": list(FAMILIES.values())[run.read("Enum", "FAMILY")],
        "anisotropic": (None, False, True)[run.read("Enum", "ANISOTROPY")],
        "seed": run.read("Int", "SEED"),
        "sample_size": run.read("Int", "FIT_SAMPLE_SIZE"),
        "space_weight": run.read("Double", "SPACE_WEIGHT"),
        "time_weight": run.read("Double", "TIME_WEIGHT"),
    }
