"""Writes the demo's project."""

import sys
from pathlib import Path

from qgis.core import QgsApplication, QgsProject

from terrakrig.ui.project import fill_project

if __name__ == "__main__":
    application, folder = QgsApplication([], False), Path(sys.argv[1])
    application.initQgis()
    project = QgsProject.instance()
    fill_project(project, folder)
    if not project.write(str(folder / "demo.qgz")):
        sys.exit(project.error())
    project.clear()
    application.exitQgis()
