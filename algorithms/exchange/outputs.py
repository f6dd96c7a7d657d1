"""The outputs of one run: checked against the inputs, staged, styled and named."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSource,
    QgsFields,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)

from ...errors import UserError
from ...jobs.legends import Legend
from ...system.paths import ordinary, reachable
from ...ui.origin import PROPERTY, Origin, origin_of
from ...ui.styles import Style, is_ours, save_style, style_on_loading
from ...ui.translation import tr
from . import loaded
from .inputs import files_in_use, layer_of, plain_value
from .staging import Staging
from .systems import usable

TABLE_IN_FILE = re.compile(r"""ogr:dbname='(.+)' table="(.+?)\"""")
NOT_A_FILE = re.compile(r"[A-Za-z]{2,}:|/vsi")


class Outputs:
    """The outputs of a run. Each is declared before the work, so that a bad path fails early."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
    ) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self._staging = Staging(partial(loaded.released, context), is_ours)
        self._results: dict[str, str] = {}
        self._staged: dict[str, Path] = {}
        self._styles: dict[str, Style] = {}
        self.tables: list[str] = []  # the sinks that are switched on
        self.legends: dict[str, Legend] = {}  # by output; the engine supplies them
        self.links: dict[str, str] = {}  # further files that the inspector needs

    @property
    def folders(self) -> list[Path]:
        return self._staging.folders

    @property
    def paths(self) -> dict[str, str]:
        """Where to write each output that is switched on."""
        return {name: str(path) for name, path in self._staged.items()}

    def destination(self, name: str) -> str:
        """Where a declared output will be."""
        return self._results[name]

    def is_saved(self, name: str) -> bool:
        """Whether the user named a place for it, as opposed to a temporary one or none."""
        return bool(self._given(name) not in (None, "", "TEMPORARY_OUTPUT"))

    def file(self, name: str, style: Style | None = None) -> None:
        """Declare a raster or any other file."""
        is_file = self._algorithm.parameterDefinition(name).type() == "fileDestination"
        kind = "FileOutput" if is_file else "OutputLayer"
        reader = getattr(self._algorithm, f"parameterAs{kind}")
        if destination := reader(self._parameters, name, self._context):
            self._stage(name, destination, style)

    def folder(self, name: str) -> Path:
        """Declare a folder, and return where to write what goes in it."""
        self._results[name] = self._algorithm.parameterAsFileOutput(
            self._parameters, name, self._context
        )
        return self._staging.stage_for(Path(self._results[name]).resolve())

    def member(self, name: str, folder: str, file: str, style: Style | None = None) -> Path:
        """Declare a file in the output `folder` as an output. With a style, it is loaded."""
        destination = str(Path(self._results[folder], file))
        self._stage(name, destination, style)
        if style and self._context.project():
            details = QgsProcessingContext.LayerDetails(
                tr(style.name), self._context.project(), name
            )
            self._context.addLayerToLoadOnCompletion(destination, details)
        return self._staged[name]

    def table(self, name: str, style: Style | None = None) -> None:
        """Declare a feature sink, which `write_features` fills."""
        if style:
            self._styles[name] = style
        raw = self._parameters.get(name)
        if destination := str(self._given(name) or "").strip():
            self.tables.append(name)
        if in_file := TABLE_IN_FILE.match(destination):
            self._refuse_input(Path(in_file[1]).resolve(), in_file[2])
        is_file = Path(destination).suffix and not NOT_A_FILE.match(destination)
        appends = isinstance(raw, QgsProcessingOutputLayerDefinition) and raw.useRemapping()
        if is_file and "|" not in destination and not appends:
            self.file(name, style)

    def spare(self, inputs: Iterable[Path]) -> None:
        """Refuse the outputs declared so far that are among files found by pattern or folder."""
        taken = [path for path in map(reachable, self._results.values()) if path.exists()]
        for source in inputs:
            if any(map(source.samefile, taken)):
                raise _overwrites(source, "one of the inputs")

    def write_features(
        self,
        name: str,
        fields: QgsFields,
        geometry_type: Any,
        crs: QgsCoordinateReferenceSystem,
        features: Iterable[QgsFeature],
    ) -> None:
        parameters, raw = self._parameters, self._parameters.get(name)
        if name in self._staged:
            staged = QgsProcessingOutputLayerDefinition(str(self._staged[name]))
            staged.createOptions = getattr(raw, "createOptions", {})
            parameters = {**parameters, name: staged}
        sink, destination = self._algorithm.parameterAsSink(
            parameters, name, self._context, fields, geometry_type, usable(crs)
        )
        if sink is None:
            raise UserError(self._algorithm.invalidSinkError(self._parameters, name))
        self._results.setdefault(name, destination)
        count = 0
        for count, feature in enumerate(features, start=1):
            if not sink.addFeature(feature):
                raise UserError(
                    f"Feature {count:,} could not be written to '{self._results[name]}' "
                    f"({sink.lastError()}). Check that the disk is not full, or save as GeoPackage."
                )
        del sink  # which closes the file
        if name in self._staged:
            _require_whole(self._staged[name], count, not staged.createOptions.get("layerOptions"))

    def inherit(self, parameter: str, link: str) -> None:
        """Pass on a link of an input layer."""
        layer = layer_of(self._given(parameter), self._context)
        if layer is not None and (path := origin_of(layer).files.get(link)):
            self.links[link] = path

    def publish(self) -> dict[str, str]:
        saved = {
            n: str(Path(own).absolute()) for n, own in self._results.items() if n in self._staged
        }
        files = {**self._results, **saved, **self.links}
        self._styles = {name: own for name, own in self._styles.items() if name in self._results}
        rasters = {
            self._staged[n].with_suffix("")
            for n in saved
            if n in self._styles and not self._styles[n].field
        }
        for name, style in self._styles.items():
            self._styles[name] = style = replace(style, origin=Origin(name, files).as_text())
            if name in self._staged:
                is_taken = bool(style.field) and self._staged[name].with_suffix("") in rasters
                save_style(self._staged[name], style, self.legends[name], inside=is_taken)
            elif (layer := self._context.getMapLayer(self._results[name])) is not None:
                layer.setCustomProperty(PROPERTY, style.origin)  # for a model's next step
        self._staging.publish()
        for name, style in self._styles.items():
            if self._context.willLoadLayerOnCompletion(self._results[name]):
                details = self._context.layerToLoadOnCompletionDetails(self._results[name])
                style_on_loading(details, style, self.legends[name])
                raw = self._parameters.get(name)
                if not getattr(raw, "destinationName", ""):  # a model's author names its outputs
                    details.name, details.forceName = tr(style.name), True
        return self._results

    def discard(self) -> None:
        self._staging.discard()

    def _stage(self, name: str, destination: str, style: Style | None) -> None:
        path = Path(destination).resolve()
        if NOT_A_FILE.match(destination) or reachable(path).is_dir():
            raise UserError(f"The output {name}, '{destination}', is not a file. Give a file name.")
        self._refuse_input(path)
        for other, taken in self._results.items():
            if Path(taken).resolve() == path:
                raise UserError(f"{other} and {name} are both '{path}'. Give each its own file.")
        self._results[name] = destination
        self._staged[name] = self._staging.stage_for(path.parent, path.name)
        if reachable(path).exists():
            loaded.refuse_if_edited(reachable(path), self._context)
        self._staging.require_free(path)
        if style:
            self._styles[name] = style

    def _refuse_input(self, path: Path, table: str | None = None) -> None:
        if not (path := reachable(path)).exists():
            return
        for name, source, layer in files_in_use(self._algorithm, self._parameters, self._context):
            if table in (None, layer) and source.is_file() and source.samefile(path):
                raise _overwrites(path, f"the input {name}")

    def _given(self, name: str) -> Any:
        return plain_value(self._parameters.get(name), self._context)


def _overwrites(path: Path, what: str) -> UserError:
    return UserError(
        f"The output '{ordinary(path)}' is also {what}, which would be lost. "
        "Choose another file for the output."
    )


def _require_whole(path: Path, count: int, is_as_usual: bool) -> None:
    """Check a written file, since a writer that fails on closing does not say so."""
    options = QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    written = QgsVectorLayer(str(path), "", "ogr", options)
    found, lacks_index = written.featureCount() if written.isValid() else 0, False
    if found and count and is_as_usual and path.suffix.lower() == ".gpkg" and written.isSpatial():
        absent = QgsFeatureSource.SpatialIndexPresence.SpatialIndexNotPresent
        lacks_index = written.hasSpatialIndex() == absent
    del written
    if 0 <= found < count:
        raise UserError(
            f"Only {found:,} of {count:,} features reached '{path.name}'. "
            "Check that the disk is not full, or save as GeoPackage."
        )
    if lacks_index:
        raise UserError(f"'{path.name}' could not be finished. Check that the disk is not full.")
