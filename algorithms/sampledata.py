from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingOutputFile,
    QgsProcessingOutputRasterLayer,
    QgsProcessingOutputVectorLayer,
    QgsProcessingParameterFolderDestination,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ..errors import UserError
from ..ui.styles import MAGMA, Style
from . import declare
from .base import Algorithm
from .run import Run

# For each output: its file, its label, and its style if it is loaded.
RASTERS = {
    "SOUNDINGS_TRUTH": (
        "soundings_truth.tif",
        "True cell means",
        Style("Sample truth", unit="ppm"),
    ),
    "CUBE": ("lst_cube.tif", "Hourly temperature", Style("Sample cube", MAGMA, "K")),
    "CUBE_TRUTH": ("lst_regimes.tif", "True regimes", Style("Sample regimes")),
}


class SampleData(Algorithm):
    """Makes small simulated inputs to try the toolbox on, with the truth that they were drawn from.

    soundings.gpkg is a week of CO2 soundings over Europe, in swaths with cloud gaps. Its fields are
    time, value (ppm), error (the reported standard deviation) and truth.

    soundings_truth.tif has the true mean of each half-degree cell at noon on each day, and
    soundings_covariance.json the true covariance.

    lst_cube.tif is five days of hourly land temperature with clouds. Its patches follow three of
    the published covariance regimes, which lst_regimes.tif maps.
    """

    TITLE, GROUP, TAGS = "Make sample data", "prepare", "demo,example,simulate,tutorial"

    def declare(self) -> Iterable[Any]:
        yield declare.seed("The same seed gives the same data.")
        yield declare.described(
            QgsProcessingParameterFolderDestination("OUTPUT", "Folder"),
            "The sample files are written here. Other files in the folder are left alone.",
        )
        yield QgsProcessingOutputVectorLayer("SOUNDINGS", "Soundings", declare.POINTS)
        yield QgsProcessingOutputFile("SOUNDINGS_COVARIANCE", "True covariance")
        for name, (_, label, _) in RASTERS.items():
            yield QgsProcessingOutputRasterLayer(name, label)

    def execute(self, run: Run) -> dict[str, Any]:
        folder, member = run.outputs.folder("OUTPUT"), run.outputs.member
        dots = Style("Sample soundings", unit="ppm", field="value")
        points = member("SOUNDINGS", "OUTPUT", "soundings.gpkg", dots)
        for name, (file, _, style) in RASTERS.items():
            member(name, "OUTPUT", file, style)
        member("SOUNDINGS_COVARIANCE", "OUTPUT", "soundings_covariance.json")
        text = run.scratch / "soundings.geojson"
        run.call(
            seed=run.read("Int", "SEED"),
            folder=str(folder),
            soundings=str(text),
            outputs=run.outputs.paths,
        )
        _save_as_geopackage(text, points, run)
        return {}


def _save_as_geopackage(source: Path, target: Path, run: Run) -> None:
    fault, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
        QgsVectorLayer(str(source), "", "ogr"),
        str(target),
        run.context.transformContext(),
        QgsVectorFileWriter.SaveVectorOptions(),
    )
    if fault != QgsVectorFileWriter.WriterError.NoError:
        raise UserError(f"'{target.name}' could not be written ({message}). Is the disk full?")
