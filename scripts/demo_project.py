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

# Groups of layers, both from the bottom up: file, name, and whether it is shown.
GROUPS = {
    "Space-time covariance": (
        ("sample/lst_cube.tif", "Temperature, first hour", False),
        ("sample/lst_regimes.tif", "True regimes", False),
        ("differences.gpkg", "Variance, coarse less fine pixels", False),
        ("fits.tif", "Variance", False),
        ("persistence.tif", "Persistence", False),
        ("clusters.tif", "Clusters", True),
    ),
    "Kriging": (
        ("co2_diagnostics.tif", "Distance to data, 1 June", False),
        ("co2_binned.tif", "Binned, 1 June", False),
        ("sample/soundings_truth.tif", "Truth, 1 June", False),
        ("co2_sd.tif", "Standard deviation, 1 June", True),
        ("co2.tif", "CO2 estimate, 1 June", True),
        ("region_means.gpkg", "Region means, 1 June", False),
        ("sample/soundings.gpkg", "Soundings, 1 June", True),
    ),
}


def write_project(folder: Path) -> None:
    project = QgsProject.instance()
    for title, layers in GROUPS.items():
        group = project.layerTreeRoot().insertGroup(0, title)
        for file, name, shown in layers:
            kind = QgsRasterLayer if file.endswith(".tif") else QgsVectorLayer
            layer = kind(str(folder / file), name)
            if not layer.isValid():
                sys.exit(f"{folder / file} cannot be opened.")
            project.addMapLayer(layer, False)
            node = group.insertLayer(0, layer)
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
