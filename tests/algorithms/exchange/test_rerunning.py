"""A rerun onto outputs that QGIS has loaded. Windows's rule is applied: an open file stays put."""

import os
from contextlib import suppress
from pathlib import Path

import pytest
from everyday import NAMES, outputs
from harness import SQUARE, Log, at, engine_processes, maps, points, refusal, run, scene
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QEventLoop

from terrakrig.algorithms.exchange import staging

X, Y, V = scene()
portable = pytest.mark.portable


def is_open(file):
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            if descriptor.samefile(file):
                return True
    return False


@pytest.fixture(autouse=True)
def project(monkeypatch):
    def replace(source, target, real=os.replace):
        if is_open(source) or is_open(target) or engine_processes():
            raise PermissionError(13, "It is being used by another process", str(source))
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(staging, "is_locked", is_open)
    monkeypatch.setattr(staging, "PATIENCE_SECONDS", 0.3)
    yield QgsProject.instance()
    QgsProject.instance().clear()


def middle(layer):
    return layer.dataProvider().sample(layer.extent().center(), 1)[0]


@portable
@pytest.mark.parametrize("ending", ["tif", "nc"])
def test_a_loaded_raster_shows_the_new_map_in_the_users_style(project, tmp_path, ending):
    path = tmp_path / f"map.{ending}"
    maps(points(X, Y, v=V), OUTPUT=path, **SQUARE)
    layer, twin = (project.addMapLayer(QgsRasterLayer(str(path), name)) for name in ("mine", "2"))
    layer.renderer().setOpacity(0.25)
    twin.setCrs(QgsCoordinateReferenceSystem("EPSG:25832"))
    before = middle(layer)
    assert is_open(path)
    maps(points(X, Y, v=V + 100), OUTPUT=path, **SQUARE)
    assert middle(layer) == middle(twin) == pytest.approx(before + 100, abs=1e-3)
    assert (layer.name(), layer.renderer().opacity()) == ("mine", 0.25)
    assert layer.renderer().type() == "singlebandpseudocolor"
    assert [own.crs().authid() for own in (layer, twin)] == ["EPSG:32632", "EPSG:25832"]


@portable
def test_a_loaded_cube_plays_its_new_dates(project, tmp_path):
    from terrakrig.ui.bands import has_temporal_bands

    for year in (2003, 2010):
        dates = [QDate(year, 5, 1 + k % 2) for k in range(len(X))]
        maps(points(X, Y, v=V, t=dates), TIME_FIELD="t", OUTPUT=tmp_path / "cube.tif", **SQUARE)
        if year == 2003:
            layer = project.addMapLayer(QgsRasterLayer(str(tmp_path / "cube.tif")))
    assert "2010-05-01" in layer.bandName(1)
    if has_temporal_bands():
        times = layer.temporalProperties()
        assert times.isActive() and times.fixedRangePerBand()[1].begin().date().year() == 2010


@portable
@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_a_loaded_vector_layer_shows_the_new_features_with_its_filter(project, tmp_path, ending):
    path, targets = tmp_path / f"out.{ending}", points(X[:9], Y[:9], n=list(range(9)))
    at(points(X, Y, v=V), targets, OUTPUT=path)
    layer = project.addMapLayer(QgsVectorLayer(str(path), "mine"))
    layer.setSubsetString("n < 4")
    layer.setFieldAlias(layer.fields().indexOf("sd"), "Spread")
    before = [feature["estimate"] + 100 for feature in layer.getFeatures()]
    at(points(X, Y, v=V + 100), targets, OUTPUT=path)
    assert [feature["estimate"] for feature in layer.getFeatures()] == pytest.approx(
        before, abs=1e-3
    )
    assert len(before) == 4 and layer.renderer().classAttribute() == "estimate"
    assert layer.fields().field("sd").alias() == "Spread"


@portable
def test_from_a_background_task_the_layer_is_changed_on_the_main_thread(project, tmp_path):
    import threading

    path, threads = tmp_path / "map.tif", set()
    maps(points(X, Y, v=V), OUTPUT=path, **SQUARE)
    layer = project.addMapLayer(QgsRasterLayer(str(path)))
    before, source = middle(layer), project.addMapLayer(points(X, Y, v=V + 100))
    layer.dataSourceChanged.connect(lambda: threads.add(threading.current_thread()))
    context, log, loop = QgsProcessingContext(), Log(), QEventLoop()
    context.setProject(project)
    algorithm = QgsApplication.processingRegistry().algorithmById("terrakrig:blockkriging")
    given = {"INPUT": source.id(), "FIELD": "v", "OUTPUT": str(path), **SQUARE}
    task = QgsProcessingAlgRunnerTask(algorithm, given, context, log)
    task.executed.connect(lambda succeeded, _: loop.exit(succeeded))
    QgsApplication.taskManager().addTask(task)
    assert loop.exec() == 1, log.lines
    assert middle(layer) == pytest.approx(before + 100, abs=1e-3)
    assert threads == {threading.main_thread()}


def test_a_file_that_something_else_holds_is_refused_before_the_work(project, tmp_path):
    files = {"OUTPUT": tmp_path / "map.tif", "OUTPUT_SD": tmp_path / "sd.tif"}
    maps(points(X, Y, v=V), **files, **SQUARE)
    layer = project.addMapLayer(QgsRasterLayer(str(files["OUTPUT_SD"])))
    before = middle(layer)
    with files["OUTPUT_SD"].open("rb"):
        message = refusal(maps, points(X, Y, v=V), feedback=(log := Log()), **files, **SQUARE)
    assert "sd.tif' cannot be replaced" in message and "Close or unlock it" in message
    assert not any("observations" in line for line in log.lines) and middle(layer) == before


def test_a_layer_with_open_edits_is_not_replaced(project, tmp_path):
    path, given = tmp_path / "out.gpkg", (points(X, Y, v=V), points(X[:9], Y[:9]))
    at(*given, OUTPUT=path)
    layer = project.addMapLayer(QgsVectorLayer(str(path), "mine"))
    assert layer.startEditing() and layer.deleteFeature(1)
    assert "'mine' is being edited" in refusal(at, *given, OUTPUT=path)
    assert layer.isModified() and layer.rollBack()


@pytest.mark.parametrize("name", NAMES)
def test_no_algorithm_has_its_own_outputs_open_as_it_publishes(name, ordinary, tmp_path):
    files = outputs(name, tmp_path)
    files.pop("REPORT", None)  # which takes the longest, and which only the engine opens
    result = run(name, **ordinary[name], **files)
    written = [result[key] for key in files if key in result]
    assert written and all(map(os.path.exists, written))
    assert not list(tmp_path.rglob(".terrakrig-*"))
