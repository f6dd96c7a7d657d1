"""Starts real QGIS with the plugin loaded. scripts/test has set up the engine in its profile."""

import functools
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


@pytest.fixture(scope="session")
def many_points(tmp_path_factory):
    """Two million, with a noise of 1."""
    import sqlite3
    import struct
    from contextlib import closing

    from harness import UTM, scene
    from osgeo import ogr, osr
    from qgis.core import QgsVectorLayer

    path = str(tmp_path_factory.mktemp("many") / "many.gpkg")
    (reference := osr.SpatialReference()).SetFromUserInput(UTM)
    file = ogr.GetDriverByName("GPKG").CreateDataSource(path, ["ADD_GPKG_OGR_CONTENTS=NO"])
    layer = file.CreateLayer("many", reference, ogr.wkbPoint, ["SPATIAL_INDEX=NO"])
    layer.CreateField(ogr.FieldDefn("v", ogr.OFTReal))
    del layer, file
    x, y, values = (column.tolist() for column in scene(2_000_000, noise=1.0))
    head = b"GP\0\1" + struct.pack("<iBI", 32632, 1, 1)
    shapes = (head + place for place in map(struct.Struct("<2d").pack, x, y))
    with closing(sqlite3.connect(path)) as base, base:
        base.executemany("INSERT INTO many (geom, v) VALUES (?, ?)", zip(shapes, values))
    return QgsVectorLayer(path, "many")


@pytest.fixture(scope="session")
def chain(tmp_path_factory):
    from everyday import covariance_files

    return covariance_files(tmp_path_factory.mktemp("chain"))


@pytest.fixture(scope="session")
def ordinary(chain, tmp_path_factory):
    """The parameters of an ordinary job, by algorithm."""
    from everyday import jobs

    return jobs(tmp_path_factory.mktemp("ordinary"), chain)


@pytest.fixture(scope="session")
def expected(ordinary, tmp_path_factory):
    """Gives the result of an algorithm's ordinary job, with every output saved."""
    return _results(ordinary, tmp_path_factory)


@pytest.fixture(scope="session")
def long_jobs(tmp_path_factory):
    from longjobs import jobs

    return jobs(tmp_path_factory.mktemp("long"))


@pytest.fixture(scope="session")
def undisturbed(long_jobs, tmp_path_factory):
    """Gives the result of an algorithm's long job, run on threads in one go."""
    return _results(long_jobs, tmp_path_factory)


def _results(jobs, tmp_path_factory):
    from everyday import outputs
    from harness import run

    @functools.cache
    def result(name):
        files = outputs(name, tmp_path_factory.mktemp(name))
        return run(name, **jobs[name], **files)

    return result
