"""Gathers the demo's results into a QGIS project. Each layer takes the style beside its file."""

import sys
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
    QgsVectorLayer,
)

# From the bottom up: file, name, and whether it is shown.
LAYERS = (
    ("co2_diagnostics.tif", "Distance to data, 1 June", False),
    ("co2_binned.tif", "Binned, 1 June", False),
    ("sample/soundings_truth.tif", "Truth, 1 June", False),
    ("co2_sd.tif", "Standard deviation, 1 June", True),
    ("co2.tif", "CO2 estimate, 1 June", True),
    ("region_means.gpkg", "Region means, 1 June", False),
    ("sample/soundings.gpkg", "Soundings, 1 June", True),
)


def write_project(folder: Path) -> None:
    project = QgsProject.instance()
    for file, name, shown in LAYERS:
        layer = (QgsRasterLayer if file.endswith(".tif") else QgsVectorLayer)(
            str(folder / file), name
        )
        if not layer.isValid():
            sys.exit(f"{folder / file} cannot be opened.")
        project.addMapLayer(layer, False)
        node = project.layerTreeRoot().insertLayer(0, layer)
        node.setItemVisibilityChecked(shown)
        node.setExpanded(shown)
    project.setCrs(layer.crs())
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(layer.extent(), layer.crs()))
    layer.setSubsetString("time < '2024-06-02'")
    if not project.write(str(folder / "demo.qgz")):
        sys.exit(project.error())
    project.clear()


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    write_project(Path(sys.argv[1]))
    application.exitQgis()
