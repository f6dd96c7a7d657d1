from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsProcessingParameterFeatureSink,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDateTime, Qt, QVariant

from ...errors import UserError
from ...jobs.inputs import DateRequest
from ...jobs.prepare import SOUNDING_ENDINGS, ImportSoundingsJob, SoundingSettings
from ...ui.styles import Style
from .. import declare
from ..base import Algorithm
from ..exchange.columns import MILLISECONDS_A_DAY
from ..exchange.files import file_parameters, input_files
from ..exchange.systems import as_wkt
from ..exchange.tables import write_rows
from ..kriging import parameters as kriging
from ..run import Run

FIELDS = {"time": QVariant.DateTime, "value": QVariant.Double, "error": QVariant.Double}


class ImportSoundings(Algorithm):
    """Reads Level-2 satellite files or text tables into points with a time, a value and an error.

    It knows OCO-2 and GOSAT Lite and TROPOMI Level 2, and applies their quality rules, fill values
    and time bases. It also reads any NetCDF file with latitude, longitude and time, and tables with
    a row of headings, whatever their separator, decimal mark or encoding.

    Only a file, a pattern or a folder is needed. The log says which variables were taken, and how
    many rows each rule removed.
    """

    TITLE = "Import soundings"
    TAGS = "oco-2,gosat,tropomi,sentinel-5p,level 2,netcdf,csv,table,points,xco2,methane"

    def declare(self) -> Iterable[Any]:
        text = "A NetCDF file or a text table, or a pattern such as /data/oco2_LtCO2_2003*.nc4."
        yield from file_parameters(text, SOUNDING_ENDINGS)
        yield declare.words(
            "VARIABLE",
            "Variable or column of the values",
            "By default the product's main one, or the only one that could be.",
        )
        yield declare.extent(
            "Only soundings in it are kept. To cross 180 degrees, give x as 170 to 190.",
        )
        yield declare.instant("START", "From (UTC)", "Earlier soundings are left out.")
        yield declare.instant(
            "END",
            "Until (UTC)",
            "Later soundings are left out. A date without a time includes that whole day.",
        )
        yield declare.switch(
            "IGNORE_QUALITY",
            "Keep soundings of any quality",
            "Otherwise xco2_quality_flag must be 0, and qa_value at least 0.5.",
        )
        yield declare.switch(
            "SKIP_BAD_FILES",
            "Skip files that cannot be read",
            "They are named in the log. So are those that hold another variable than the first.",
        )
        yield from map(declare.advanced, _rare_parameters())
        yield declare.described(
            QgsProcessingParameterFeatureSink("OUTPUT", "Soundings", declare.POINTS),
            "Points with time (UTC), value and error (a standard deviation, in the value's unit).",
        )
        yield QgsProcessingOutputNumber("OBSERVATIONS", "Soundings kept")
        yield QgsProcessingOutputNumber("SKIPPED", "Rows removed")
        yield QgsProcessingOutputNumber("LOW_QUALITY", "Rows removed by the quality rule")
        yield QgsProcessingOutputNumber("FILES", "Files read")
        yield QgsProcessingOutputNumber("SKIPPED_FILES", "Files skipped")
        yield QgsProcessingOutputString("UNIT", "Unit of the values, if the files state it")

    def execute(self, run: Run) -> dict[str, Any]:
        if not (files := input_files(run, SOUNDING_ENDINGS)):
            raise UserError(f"Give {run.label('INPUT')} or {run.label('INPUT_FOLDER')}.")
        run.outputs.table("OUTPUT", Style("Soundings", field="value"))
        run.outputs.spare(map(Path, files))
        crs = run.crs("CRS", QgsCoordinateReferenceSystem("EPSG:4326"))
        period = DateRequest(run.instant("START"), run.end("END"))
        results = run.call(ImportSoundingsJob(files, _settings(run, crs), run.extent(crs), period))
        write_rows(run, "OUTPUT", FIELDS, _points(run), QgsWkbTypes.Type.Point, crs)
        return results


def _rare_parameters() -> Iterator[Any]:
    yield declare.words(
        "ERROR_VARIABLE",
        "Variable of the errors (sd, in the value's unit)",
        "By default the one named like the values, with uncertainty, precision, error or std.",
    )
    for axis, angle, length in (("x", "longitude", "easting"), ("y", "latitude", "northing")):
        text = f"By default the one with a name such as {angle[:3]}, {angle}, {axis} or {length}."
        label = f"Variable or column of {angle} or {axis}"
        yield declare.words(f"{axis.upper()}_VARIABLE", label, text)
    yield declare.words(
        "TIME_VARIABLE",
        "Variable or column of the times (UTC)",
        "By default one such as time or date. For a date in three columns, name the year's.",
    )
    yield declare.crs(
        "CRS",
        "CRS of a table's x and y",
        "The output has this CRS too. By default longitude and latitude, EPSG:4326.",
    )
    yield declare.words(
        "QUALITY_VARIABLE",
        "Variable or column of quality",
        "By default xco2_quality_flag or qa_value. Any other needs one of the two limits below.",
    )
    for name, word, example in (
        ("QUALITY_MIN", "Least", "By default 0.5 for qa_value."),
        ("QUALITY_MAX", "Greatest", "By default 0 for xco2_quality_flag."),
    ):
        yield declare.number(
            name, f"{word} quality value to keep (in that variable's unit)", example, least=None
        )
    yield from (p for p in kriging.method_parameters() if p.name() in ("NODATA", "DATE_ORDER"))


def _settings(run: Run, crs: QgsCoordinateReferenceSystem) -> SoundingSettings:
    return SoundingSettings(
        variable=run.text("VARIABLE").strip(),
        error=run.text("ERROR_VARIABLE").strip(),
        x=run.text("X_VARIABLE").strip(),
        y=run.text("Y_VARIABLE").strip(),
        time=run.text("TIME_VARIABLE").strip(),
        crs=as_wkt(crs) if run.is_set("CRS") and run.read("Crs", "CRS").isValid() else None,
        date_order=run.read("Enum", "DATE_ORDER"),
        nodata=run.number("NODATA"),
        quality=run.text("QUALITY_VARIABLE").strip(),
        quality_range=(run.number("QUALITY_MIN"), run.number("QUALITY_MAX")),
        ignore_quality=run.read("Boolean", "IGNORE_QUALITY"),
        skip_bad_files=run.read("Boolean", "SKIP_BAD_FILES"),
    )


def _points(run: Run) -> Iterator[tuple[list[Any], QgsGeometry]]:
    run.feedback.setProgressText("Writing the points")
    rows = run.table_path("OUTPUT")
    size, utc = rows.stat().st_size, Qt.TimeSpec.UTC
    with rows.open("rb") as file:
        while block := array("d", file.read(5 * 8 * 20_000)):
            for x, y, day, value, error in zip(*(block[k::5] for k in range(5))):
                time = None
                if not math.isnan(day):
                    time = QDateTime.fromMSecsSinceEpoch(round(day * MILLISECONDS_A_DAY), utc)
                attributes = [time, value, None if math.isnan(error) else error]
                yield attributes, QgsGeometry.fromPointXY(QgsPointXY(x, y))
            run.feedback.setProgress(50 + 49 * file.tell() / size)
