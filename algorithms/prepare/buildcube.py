from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingOutputNumber,
    QgsProcessingParameterCrs,
    QgsProcessingParameterFile,
    QgsRasterLayer,
)

from ...errors import UserError
from ...jobs.inputs import GridRequest
from ...jobs.prepare import ImageReading
from ...ui.styles import Style
from .. import declare
from ..base import Algorithm
from ..exchange.columns import days_since_1970
from ..exchange.files import files_of, input_files
from ..exchange.rasters import export_raster
from ..exchange.systems import as_wkt
from ..run import Run

ENDINGS = (
    *(".tif", ".tiff", ".img", ".asc", ".vrt", ".jp2", ".nc", ".nc4", ".cdf", ".h5", ".tar"),
    *(".grib", ".grb", ".grib1", ".grib2", ".grb2"),
)
RESAMPLINGS = {
    "Nearest pixel; average into large cells": "auto",
    "Nearest pixel": "nearest",
    "Bilinear": "bilinear",
    "Average": "average",
}


class BuildCube(Algorithm):
    """Turns image files, as they are downloaded, into one time cube: scaled, masked and sorted.

    It knows GOES ABI land temperature, ECOSTRESS versions 1 and 2, Landsat Collection 2, CF NetCDF
    and GRIB, and applies their scales and their quality and cloud layers. It also takes any rasters
    that have a time in their names, such as lst_2024-06-17T2050.tif.

    Only a file, a pattern, a folder or some layers are needed. Images of the same time are merged.
    GOES images go onto longitude and latitude; other grids are kept as they are.
    """

    TITLE = "Build a time cube"
    TAGS = "goes,ecostress,landsat,era5,netcdf,grib,stack,time series,lst,temperature,import"

    def declare(self) -> Iterable[Any]:
        yield _file("INPUT", "File or pattern", "One file, or a pattern such as /data/OR_ABI*.nc.")
        folder = QgsProcessingParameterFile.Behavior.Folder
        yield declare.described(
            QgsProcessingParameterFile("INPUT_FOLDER", "Or a folder", folder, optional=True),
            f"Every file in it or below it that ends in {', '.join(ENDINGS)}.",
        )
        yield declare.rasters(
            "LAYERS",
            "Or layers",
            "With times in their bands, in their names or in their temporal properties.",
            optional=True,
        )
        yield declare.words(
            "VARIABLE",
            "Variable, layer or band",
            "Such as t2m, LST_err, SR_B5 or a band's number; for plain rasters, also a word in "
            "their names. By default the surface temperature, or the only one.",
        )
        yield declare.choice(
            "QUALITY",
            "Pixels to keep",
            "Good is GOES's DQF 0, ECOSTRESS's best and nominal clear pixels, and Landsat's "
            "without cloud, cirrus or shadow. Medium adds GOES's next class, and clouds' rims.",
            ["Good", "Good and medium", "All that have a value"],
        )
        yield _file(
            "FILL_INPUT",
            "Second source for the gaps",
            "A file, pattern or folder, such as of sea temperature. Each gap takes its value at "
            "the nearest time. Celsius and kelvin are converted.",
        )
        yield declare.words(
            "FILL_VARIABLE", "Variable of the second source", "By default its sea temperature."
        )
        yield declare.described(
            QgsProcessingParameterCrs("TARGET_CRS", "Output CRS", optional=True),
            "By default that of the first image, or EPSG:4326 for GOES and for curved grids.",
        )
        yield declare.extent(
            "By default that of all the images. To cross 180 degrees, give x as 170 to 190.",
        )
        yield declare.number(
            "PIXEL_SIZE",
            "Pixel size (units of the output CRS)",
            "By default the images' own, or a round size near it in another CRS.",
        )
        yield declare.switch(
            "SKIP_BAD_FILES",
            "Skip files that cannot be used",
            "Damaged files, and those of another product than most, are then named in the log.",
        )
        yield from map(declare.advanced, _rare_parameters())
        yield declare.raster_output("OUTPUT", "Time cube", "A band for each time, in UTC.")
        yield QgsProcessingOutputNumber("BANDS", "Times in the cube")
        yield QgsProcessingOutputNumber("VALID_PERCENT", "Share of the cube with values (%)")
        yield QgsProcessingOutputNumber("FILES", "Files read")
        yield QgsProcessingOutputNumber("SKIPPED_FILES", "Files skipped")

    def execute(self, run: Run) -> dict[str, Any]:
        layers = run.read("LayerList", "LAYERS") if run.is_set("LAYERS") else []
        has_files = run.is_set("INPUT") or run.is_set("INPUT_FOLDER")
        if not (layers or has_files):
            raise UserError("Give a file or a pattern (INPUT), a folder (INPUT_FOLDER) or LAYERS.")
        run.start_engine()
        files = input_files(run, ENDINGS) if has_files else []
        fill_files = files_of(run, "FILL_INPUT", ENDINGS) if run.is_set("FILL_INPUT") else []
        run.outputs.file("OUTPUT", Style("Time cube"))
        run.outputs.spare(files + fill_files)
        # A second source may lie in the folder of the first.
        second = {path.resolve() for path in fill_files}
        files = [path for path in files if path.resolve() not in second] or files
        grid, extent_crs = _grid(run)
        return run.call(
            files=list(map(str, files)),
            layers=[(export_raster(run, layer), _layer_day(layer)) for layer in layers],
            fill_files=list(map(str, fill_files)),
            reading=_reading(run),
            grid=grid,
            extent_crs=extent_crs,
            period=[run.instant("START"), run.end("END")],
            output=run.outputs.paths["OUTPUT"],
        )


def _file(name: str, label: str, text: str) -> Any:
    return declare.file_input(name, label, text, optional=True)


def _rare_parameters() -> Iterator[Any]:
    yield declare.instant("START", "From (UTC)", "Earlier images are left out.")
    yield declare.instant(
        "END", "Until (UTC)", "Later images are left out. A date alone includes that whole day."
    )
    yield declare.choice(
        "RESAMPLING",
        "Resampling",
        "The nearest pixel keeps the variance of the images, which the others smooth away.",
        list(RESAMPLINGS),
    )
    for name, word in (("VALID_MIN", "Least"), ("VALID_MAX", "Greatest")):
        yield declare.number(
            name,
            f"{word} valid value (in the images' unit)",
            "Values beyond it become gaps, such as cloud that the quality flags missed.",
            least=None,
        )
    yield declare.number(
        "FILL_HOURS",
        "Longest time to the second source (hours)",
        "By default that source's own time step, or 24 hours if it has one image.",
    )
    yield declare.words(
        "TIME_PATTERN",
        "Time in the names",
        "For names that are not understood, such as %d.%m.%Y_%H. It may hold %Y, %y, %m, %b (Jan), "
        "%d, %j (day of the year), %H, %M and %S.",
    )
    yield declare.number(
        "LEVEL",
        "Level",
        "For a NetCDF variable with depths or heights. 1 is the first.",
        least=1,
        whole=True,
    )
    yield declare.described(
        QgsProcessingParameterCrs("SOURCE_CRS", "CRS of files that state none", optional=True),
        "Files that state their CRS keep it.",
    )
    yield declare.words("UNIT", "Unit of files that state none", "Such as K or °C.")


def _layer_day(layer: QgsRasterLayer) -> float | None:
    times = layer.temporalProperties()
    start = times.fixedTemporalRange().begin()
    return days_since_1970(start) if times.isActive() and start.isValid() else None


def _wkt(run: Run, name: str) -> str | None:
    crs = run.crs(name, QgsCoordinateReferenceSystem())
    return as_wkt(crs) if crs.isValid() else None


def _grid(run: Run) -> tuple[GridRequest, str | None]:
    """The output's CRS may not be known yet, so the extent goes in its own."""
    own, edges = run.read("ExtentCrs", "EXTENT"), run.extent()
    crs = as_wkt(own) if edges and own.isValid() else None
    target, size = _wkt(run, "TARGET_CRS") or "", run.positive("PIXEL_SIZE")
    return GridRequest(crs=target, extent=edges, pixel_size=size, pixel_size_y=None), crs


def _reading(run: Run) -> ImageReading:
    return {
        "variable": run.text("VARIABLE").strip(),
        "quality": run.read("Enum", "QUALITY"),
        "level": run.read("Int", "LEVEL") if run.is_set("LEVEL") else None,
        "time_pattern": run.text("TIME_PATTERN"),
        "crs": _wkt(run, "SOURCE_CRS"),
        "unit": run.text("UNIT").strip(),
        "valid": [run.number("VALID_MIN"), run.number("VALID_MAX")],
        "resampling": list(RESAMPLINGS.values())[run.read("Enum", "RESAMPLING")],
        "fill_variable": run.text("FILL_VARIABLE").strip(),
        "fill_hours": run.number("FILL_HOURS"),
        "skip_bad_files": run.read("Boolean", "SKIP_BAD_FILES"),
    }
