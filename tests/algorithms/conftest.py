"""Starts real QGIS with the plugin loaded. scripts/test has set up the engine in its profile."""

import sys
from pathlib import Path

import pytest
from qgis.core import QgsApplication

APPLICATION = QgsApplication([], True)
APPLICATION.initQgis()
sys.path.append(str(Path(QgsApplication.pkgDataPath(), "python", "plugins")))


@pytest.fixture(scope="session", autouse=True)
def plugin():
    from processing.core.Processing import Processing

    import terrakrig

    Processing.initialize()
    loaded = terrakrig.classFactory(None)
    loaded.initGui()
    yield loaded
    loaded.unload()


@pytest.fixture(scope="session")
def meuse(data):
    import numpy as np
    from harness import points, read_csv

    table = read_csv(data("meuse/meuse.csv"), "x", "y", "zinc")
    return points(table["x"], table["y"], "EPSG:28992", zinc=table["zinc"], v=np.log(table["zinc"]))


@pytest.fixture(scope="session")
def sample(tmp_path_factory):
    from harness import run

    return run("sampledata", OUTPUT=str(tmp_path_factory.mktemp("sample")), SEED=1)
