"""The parameters that the downscaling algorithms share: fields, guides, the grid and the method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
)

from ...errors import UserError
from .. import declare
from ..exchange.columns import write_column
from ..exchange.layers import export_shapes, features
from ..exchange.rasters import export_raster
from ..kriging.grids import read_grid
from ..run import Run

KERNEL_FIELDS = ("length_m", "sd_coarse", "sd_fine")  # as `fitfields` writes them


def field_parameters() -> Iterator[Any]:
    yield declare.layer(
        "FIELDS",
        "Fields as polygons",
        "From 'Segment fields' or 'Fit fields', or your own parcels. A pixel belongs to the "
        "smallest polygon that holds its centre.",
        declare.POLYGONS,
        optional=True,
    )
    yield declare.raster(
        "FIELD_LABELS",
        "Fields as a label raster",
        "In place of polygons: a whole number for each field, and 0 for no field.",
        optional=True,
    )


def model_parameters() -> Iterator[Any]:
    yield from field_parameters()
    yield declare.rasters(
        "GUIDES",
        "Guides (sharp rasters)",
        "Such as NDVI, or red and near-infrared reflectance, of about the same date. Every band is "
        "used. They may have gaps, and cover only part of the scene.",
        optional=True,
    )
    yield declare.choice(
        "METHOD",
        "Method",
        "The combined method weighs fields, guides and variation that crosses edges by likelihood. "
        "The published one has a smooth covariance in each field, and nothing else.",
        ("Combined", "As published"),
    )


def read_fields(run: Run, members: Sequence[QgsFeature] | None = None) -> dict[str, Any]:
    """`members` are the features of FIELDS, if they have been read."""
    if run.is_set("FIELDS") and run.is_set("FIELD_LABELS"):
        raise UserError(f"Give {run.label('FIELDS')} or {run.label('FIELD_LABELS')}, not both.")
    fields: dict[str, Any] = {"polygons": None, "labels": None, "parameters": {}}
    if run.is_set("FIELD_LABELS"):
        fields["labels"] = export_raster(run, run.raster("FIELD_LABELS"))
    elif run.is_set("FIELDS"):
        source = run.source("FIELDS")
        members = list(features(run, source)) if members is None else members
        fields["polygons"] = export_shapes(run, source, members, "FIELDS")
        for name in KERNEL_FIELDS:
            if (index := source.fields().lookupField(name)) >= 0:
                values = (member.attribute(index) for member in members)
                fields["parameters"][name] = write_column(
                    run.scratch, source.fields()[index], values
                )
    return fields


def read_model(run: Run, crs: QgsCoordinateReferenceSystem) -> dict[str, Any]:
    """The arguments that both tools take. `crs` is the output's, unless the user names one."""
    return {
        "fields": read_fields(run),
        "guides": [export_raster(run, guide) for guide in guide_layers(run)],
        "grid": read_grid(run, crs),
        "settings": {
            "published": run.read("Enum", "METHOD") == 1,
            "fwhm": run.positive("PSF_FWHM"),
            "noise_sd": run.number("SENSOR_NOISE"),
        },
    }


def guide_layers(run: Run) -> list[Any]:
    return list(run.read("LayerList", "GUIDES")) if run.is_set("GUIDES") else []
