"""Which run a layer came from. That is kept in its style, so it travels in the .qml."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsMapLayer, QgsObjectCustomProperties
from qgis.PyQt.QtXml import QDomDocument

PROPERTY, VERSION = "terrakrig/origin", 1


class Origin(NamedTuple):
    output: str  # the layer's own name among the files
    files: dict[str, str]  # the run's outputs and what it links to: paths, or ids of layers

    def as_text(self) -> str:
        return json.dumps({"version": VERSION, **self._asdict()})


def file_of(layer: QgsMapLayer) -> str:
    return str(layer.source().split("|")[0])


def origin_of(layer: QgsMapLayer) -> Origin:
    """The run that made a layer, or an empty origin. Files moved with it are followed."""
    path = Path(file_of(layer))
    try:
        stored = json.loads(layer.customProperty(PROPERTY) or _in_style_file(path))
        output, files = str(stored["output"]), {k: str(v) for k, v in stored["files"].items()}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return Origin("", {})
    before = Path(files.get(output, "")).parent
    for name, file in files.items():
        moved = path.parent / Path(file).name
        if Path(file).parent == before and os.path.isfile(path) and os.path.isfile(moved):
            files[name] = str(moved)
    return Origin(output, files)


def _in_style_file(path: Path) -> str:
    """Processing opens its inputs without their styles."""
    document, properties = QDomDocument(), QgsObjectCustomProperties()
    document.setContent(path.with_suffix(".qml").read_bytes())
    properties.readXml(document.documentElement())
    return str(properties.value(PROPERTY))
