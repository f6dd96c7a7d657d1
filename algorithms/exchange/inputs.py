"""What a parameter's value stands for, in whichever form QGIS hands it over."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsProviderRegistry,
)

from ...system.paths import reachable

LAYER_TYPES = ("source", "vector", "raster", "layer", "multilayer")


def plain_value(value: Any, context: QgsProcessingContext) -> Any:
    """A parameter's value, without the definition that dialogs and batches wrap it in."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value = value.sink
    elif isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    return value


def layer_of(given: Any, context: QgsProcessingContext) -> QgsMapLayer | None:
    if isinstance(given, str):
        given = QgsProcessingUtils.mapLayerFromString(given, context)
    return given if isinstance(given, QgsMapLayer) else None


def files_in_use(
    algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
) -> Iterator[tuple[str, Path, str]]:
    """The parameter, the file, and the layer's name in it, of every input."""
    for definition in algorithm.parameterDefinitions():
        name, places = definition.name(), []
        given = plain_value(parameters.get(name), context)
        if definition.type() == "file":
            places.append(_file_and_layer({"path": given}))
        elif definition.type() in LAYER_TYPES:
            for one in given if isinstance(given, list) else [given]:
                if (layer := layer_of(one, context)) is not None:
                    places.append(file_of(layer))
        for place in places:
            yield name, *place


def file_of(layer: QgsMapLayer) -> tuple[Path, str]:
    """The layer's file, and its name in that file."""
    registry = QgsProviderRegistry.instance()
    return _file_and_layer(registry.decodeUri(layer.providerType(), layer.source()))


def _file_and_layer(place: dict[str, Any]) -> tuple[Path, str]:
    file = reachable(re.sub(r"^/vsi\w+/", "", str(place.get("path") or "")))
    return file, place.get("layerName") or file.stem
