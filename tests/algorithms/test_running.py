"""The toolbox, the modeler and the command line; cancelling, and things that go wrong."""

import os
import resource
import shutil
import subprocess
import threading
import time

import numpy as np
import pytest
from harness import (
    ROOT,
    SQUARE,
    TEMPORARY,
    Log,
    Meddling,
    at,
    band_names,
    engine_processes,
    kill,
    maps,
    points,
    read_cube,
    refusal,
    scene,
)
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
)

pytestmark = pytest.mark.cold

X, Y, V = scene()
LONG = {**SQUARE, "PIXEL_SIZE": 2}  # 25 million cells


def provider():
    return QgsApplication.processingRegistry().providerById("terrakrig")


def command(*arguments, **environment):
    line = [ROOT / "scripts" / "qgis-process", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, env={**os.environ, **environment})


@pytest.mark.portable
def test_every_algorithm_and_parameter_has_help():
    assert provider().algorithms()
    for algorithm in provider().algorithms():
        assert len(algorithm.shortHelpString()) > 100
        assert all(parameter.help() for parameter in algorithm.parameterDefinitions())


@pytest.mark.portable
def test_the_plugin_unloads_and_loads_again(plugin):
    before = {algorithm.id() for algorithm in provider().algorithms()}
    plugin.unload()
    assert provider() is None
    plugin.initGui()
    assert {algorithm.id() for algorithm in provider().algorithms()} == before


def test_a_model_chains_the_algorithms():
    import processing

    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("chain")
    soundings = source.fromChildOutput("sampledata", "SOUNDINGS")
    fixed = {"FIELD": "value", "TIME_FIELD": "time", "OUTPUT": TEMPORARY}
    steps = {
        "sampledata": {},
        "krigefeatures": {"INPUT": soundings, "TARGETS": soundings, **fixed},
        "blockkriging": {
            **fixed,
            "INPUT": source.fromChildOutput("krigefeatures", "OUTPUT"),
            "FIELD": "estimate",
            "PIXEL_SIZE": 5,
        },
    }
    for name, parameters in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"terrakrig:{name}")
        child.setChildId(name)
        for key, value in parameters.items():
            given = value if isinstance(value, source) else source.fromStaticValue(value)
            child.addParameterSources(key, [given])
        model.addChildAlgorithm(child)
    results = processing.run(model, {})["CHILD_RESULTS"]
    assert read_cube(results["blockkriging"]["OUTPUT"]).shape == (7, 5, 8)


@pytest.mark.portable
def test_only_the_selected_features_count():
    layer = QgsProject.instance().addMapLayer(points(X, Y, v=V))
    layer.selectByIds(list(range(1, 101)))
    result = maps(QgsProcessingFeatureSourceDefinition(layer.id(), True), **SQUARE)
    QgsProject.instance().clear()
    assert np.array_equal(result.cube(), maps(points(X[:100], Y[:100], v=V[:100]), **SQUARE).cube())


def test_progress_rises_to_the_end():
    log = Log()
    maps(points(X, Y, v=V), feedback=log, **{**SQUARE, "PIXEL_SIZE": 50})
    assert log.percents == sorted(log.percents) and log.percents[-1] == 100
    assert len(set(log.percents)) > 20


def fill_the_disk(log):
    resource.prlimit(engine_processes()[0], resource.RLIMIT_FSIZE, (20_000, 20_000))


@pytest.mark.parametrize(
    ("action", "message", "grid"),
    [
        (Log.cancel, "Cancelled", LONG),
        (kill, "engine was stopped", LONG),
        (fill_the_disk, "disk is not full", {**SQUARE, "PIXEL_SIZE": 40}),
    ],
    ids=["cancel", "kill", "full disk"],
)
@pytest.mark.portable
def test_a_run_that_is_cut_short_leaves_the_old_output_whole(
    tmp_path, monkeypatch, action, message, grid
):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python would keep a cut-off file
    (tmp_path / "map.tif").write_bytes(b"the old map")
    log, outputs = (
        Meddling(0.6, action),
        {"OUTPUT": tmp_path / "map.tif", "OUTPUT_SD": tmp_path / "sd.tif"},
    )
    assert message in refusal(maps, points(X, Y, v=V), feedback=log, **outputs, **grid)
    assert action is not Log.cancel or time.monotonic() - log.when < 2
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [
        ("map.tif", b"the old map")
    ]
    assert not engine_processes()


def test_an_output_may_be_neither_an_input_nor_another_output(sample, tmp_path):
    path = shutil.copy(sample["SOUNDINGS"], tmp_path / "soundings.gpkg")
    before = path.read_bytes()
    for output in (path, f"ogr:dbname='{path}' table=\"soundings\" (geom)"):
        assert "also the input" in refusal(
            at, str(path), points(X, Y), FIELD="value", OUTPUT=output
        )
    assert path.read_bytes() == before
    same = {"OUTPUT": tmp_path / "a.tif", "OUTPUT_SD": tmp_path / "a.tif"}
    assert "its own file" in refusal(maps, points(X, Y, v=V), **same)


@pytest.mark.portable
def test_an_hour_that_the_local_clock_skips_is_still_that_hour_in_utc(tmp_path):
    rows = [
        f"{x},{y},{v},2024-03-31T0{1 + k % 2}:30:00" for k, (x, y, v) in enumerate(zip(X, Y, V))
    ]
    (tmp_path / "a.csv").write_text("\n".join(["x,y,v,t", *rows]))
    (tmp_path / "a.csvt").write_text("CoordX,CoordY,Real,DateTime")
    (tmp_path / "a.prj").write_text(points(X, Y).crs().toWkt())
    done = command(
        *(
            "run",
            "terrakrig:blockkriging",
            "--",
            f"INPUT={tmp_path}/a.csv",
            "FIELD=v",
            "TIME_FIELD=t",
        ),
        *("START=2024-03-31T02:30:00Z", "PIXEL_SIZE=5000", f"OUTPUT={tmp_path}/a.tif"),
        TZ="Europe/Berlin",
    )
    assert (
        "150 observations of 'v', from 2024-03-31T01:30:00Z to 2024-03-31T02:30:00Z" in done.stdout
    )
    assert band_names(tmp_path / "a.tif") == ["2024-03-31T02:30:00Z"]


def test_when_qgis_dies_the_engine_tidies_up_and_follows(sample, tmp_path):
    line = [ROOT / "scripts" / "qgis-process", "run", "terrakrig:blockkriging", "--", "FIELD=value"]
    line += [f"INPUT={sample['SOUNDINGS']}", "PIXEL_SIZE=0.01", f"OUTPUT={tmp_path}/map.tif"]
    with subprocess.Popen(line) as qgis:
        while qgis.poll() is None and not any(tmp_path.glob(".*/map.tif")):
            time.sleep(0.05)
        assert qgis.poll() is None
        qgis.kill()
    deadline = time.monotonic() + 20
    while any(tmp_path.iterdir()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.portable
def test_a_crs_outlives_the_thread_that_made_it():
    made = []
    thread = threading.Thread(
        target=lambda: made.append(QgsCoordinateReferenceSystem("EPSG:25832"))
    )
    thread.start()
    thread.join()
    time.sleep(0.3)  # for the thread's own clean-up
    layer = points(X, Y, v=V)
    layer.setCrs(made[0])
    assert "ETRS89" in maps(layer, **SQUARE).log
