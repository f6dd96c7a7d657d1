"""A GeoPackage that is read straight from its table gives what QGIS gives."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from harness import UTM, Log, scene
from osgeo import ogr, osr
from qgis.core import (
    QgsApplication,
    QgsField,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from terrakrig.algorithms.exchange import geopackage, layers
from terrakrig.algorithms.run import Run

pytestmark = pytest.mark.portable
ODD = 'the `value` "é"'
FIELDS = {ODD: ogr.OFTReal, "whole": ogr.OFTInteger64, "text": ogr.OFTString}
FIELDS.update(day=ogr.OFTDate, instant=ogr.OFTDateTime)


@pytest.fixture(autouse=True)
def however_few(monkeypatch):
    monkeypatch.setattr(geopackage, "FEWEST_POINTS", 1)
    yield
    QgsProject.instance().clear()


def saved(path, last="Point (500100 5500200)"):
    """The second of two layers, with missing values and geometries."""
    (reference := osr.SpatialReference()).SetFromUserInput(UTM)
    file = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    file.CreateLayer("other", reference, ogr.wkbPoint)
    layer = file.CreateLayer("so`undings", reference, ogr.wkbPoint)
    for name, kind in FIELDS.items():
        layer.CreateField(ogr.FieldDefn(name, kind))
    x, y, values = scene(20)
    shapes = [f"Point Z ({a} {b} 7)" if a > 505_000 else f"Point ({a} {b})" for a, b in zip(x, y)]
    for k, shape in enumerate([*shapes[:-3], None, "Point EMPTY", last]):
        feature = ogr.Feature(layer.GetLayerDefn())
        if shape:
            feature.SetGeometry(ogr.CreateGeometryFromWkt(shape))
        instant = f"19{50 + 2 * k}-06-01T{k:02}:17:03.{k % 4 * 250:03}{'Z' * (k % 2)}"
        for field, value in enumerate((values[k], k, f"{k},5 é", instant[:10], instant)):
            if k != field:
                feature.SetField(field, value)
        layer.CreateFeature(feature)
    del layer, file
    return QgsProject.instance().addMapLayer(QgsVectorLayer(f"{path}|layername=so`undings"))


def read(given, *names):
    """Whether it was read directly, and the columns."""
    algorithm = QgsApplication.processingRegistry().algorithmById("terrakrig:blockkriging")
    (context := QgsProcessingContext()).setProject(QgsProject.instance())
    run = Run(algorithm, {"INPUT": given}, context, Log())
    points = layers.export_points(run, run.source("INPUT"), *names)
    columns = [points.x, points.y, points.value, points.error]
    columns += points.time.columns.values()
    files = [(column.kind, Path(column.path).read_bytes()) for column in columns]
    run.close()
    found = [json.loads(data) if kind == "text" else np.frombuffer(data) for kind, data in files]
    return Path(points.x.path).name == "column0", found


@pytest.mark.parametrize("names", [(ODD, "whole", "instant"), ("text", "fid", "day")])
def test_every_kind_of_field_is_read_to_the_same_bits(tmp_path, names, monkeypatch):
    layer = saved(tmp_path / "a #1 é.gpkg")
    is_direct, quick = read(layer, *names)
    monkeypatch.setattr(geopackage, "FEWEST_POINTS", 100)
    is_again, slow = read(layer, *names)
    assert is_direct and not is_again and len(quick[0]) == 20
    np.testing.assert_equal(quick, slow)


def test_a_selection_a_filter_an_edit_and_a_virtual_field_go_through_qgis(tmp_path):
    layer, names = saved(tmp_path / "a.gpkg"), ("whole", "whole", "day")
    layer.selectByIds([5, 6])
    assert list(read(QgsProcessingFeatureSourceDefinition(layer.id(), True), *names)[1][2]) == [
        4,
        5,
    ]
    assert read(QgsProcessingFeatureSourceDefinition(layer.id(), False), *names)[0]
    layer.addExpressionField("whole * 2", QgsField("twice", layer.fields().field("whole").type()))
    assert read(layer, "twice", "whole", "day")[1][2][-1] == 38
    layer.setSubsetString("whole > 17")
    assert list(read(layer, *names)[1][2]) == [18, 19]
    layer.setSubsetString("")
    layer.startEditing()
    layer.changeAttributeValue(20, layer.fields().indexOf("whole"), 99)
    assert read(layer, *names)[1][2][-1] == 99
    assert layer.commitChanges()
    is_direct, columns = read(layer, *names)
    assert is_direct and columns[2][-1] == 99


def test_a_multipoint_or_a_loosely_written_date_goes_through_qgis(tmp_path):
    names = ("whole", "whole", "day")
    is_direct, columns = read(saved(tmp_path / "a.gpkg", "MultiPoint (1 2, 3 4)"), *names)
    assert not is_direct and list(columns[0][-2:]) == [1, 3]
    layer = saved(tmp_path / "b.gpkg")
    with closing(sqlite3.connect(tmp_path / "b.gpkg")) as base, base:
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):  # of its triggers
            base.create_function(name, 1, len)
        base.execute("UPDATE \"so`undings\" SET day = '1970/01/03' WHERE fid = 20")
    is_direct, columns = read(layer, *names)
    assert not is_direct and columns[4][-1] == 2
