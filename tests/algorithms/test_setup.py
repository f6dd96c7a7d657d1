"""Getting an engine, and shipping the plugin."""

import configparser
import subprocess
import sys
import time
import zipfile

import pytest
from harness import ROOT, SQUARE, maps, points, refusal, run, scene
from qgis.core import QgsApplication
from qgis.gui import QgsMessageBar
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton

import terrakrig
from terrakrig.algorithms.engine import location
from terrakrig.ui.offer import SetupOffer

X, Y, V = scene()


@pytest.fixture
def new_profile(tmp_path, monkeypatch):
    monkeypatch.delenv(location.VARIABLE, raising=False)
    monkeypatch.setattr(location, "home", lambda: tmp_path / "new profile é")


def wait_until(condition, seconds=900):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        QgsApplication.processEvents()
        time.sleep(0.01)


def test_without_an_engine_one_sentence_says_how_to_get_one(new_profile):
    assert "run 'Set up the engine'" in refusal(maps, points(X, Y, v=V))


def test_the_message_bar_sets_up_the_engine_and_repairs_an_interrupted_install(new_profile):
    bar = QgsMessageBar()
    offer = SetupOffer(bar)

    def press(label):
        (button,) = (b for b in bar.currentItem().findChildren(QPushButton) if b.text() == label)
        button.click()

    press("Set up the engine")
    wait_until(lambda: any(location.environment_folder().glob("lib/*/site-packages/numpy")))
    assert bar.currentItem().findChild(QProgressBar).value() > 0
    press("Cancel")
    wait_until(lambda: "cancelled" in bar.currentItem().text(), seconds=2)
    assert not location.is_ready()
    press("Set up the engine")
    wait_until(lambda: "Setting up" not in bar.currentItem().text())
    assert "ready" in bar.currentItem().text()
    offer.withdraw()
    result = maps(points(X, Y, v=V), **SQUARE)
    assert result["OBSERVATIONS"] == len(X) and "Compiling" not in result.log


def test_setting_up_again_only_reports():
    result = run("setupengine")
    assert "numba" in result.log and result["PYTHON"] in result.log
    assert "Installing" not in result.log


def test_another_python_can_be_named(monkeypatch, tmp_path):
    monkeypatch.setenv(location.VARIABLE, str(tmp_path / "nothing"))
    assert "cannot be started" in refusal(run, "setupengine")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    monkeypatch.setenv(location.VARIABLE, str(tmp_path / "bare" / "bin" / "python"))
    assert "No module named 'numpy'" in refusal(run, "setupengine")


def test_the_paths_of_qgis_do_not_reach_the_engine(monkeypatch, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit('the wrong NumPy')")
    layer = points(X, Y, v=V)
    for name in ("PYTHONPATH", "PYTHONHOME"):
        monkeypatch.setenv(name, str(tmp_path))
    assert maps(layer, **SQUARE)["OBSERVATIONS"] == len(X)


def test_importing_the_package_loads_neither_qgis_nor_numpy(tmp_path):
    (tmp_path / "terrakrig").symlink_to(ROOT)
    code = "import sys, terrakrig; print({'qgis', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path).strip() == b"set()"


def test_the_package_holds_the_plugin_and_nothing_else(tmp_path):
    subprocess.run([ROOT / "scripts" / "package", tmp_path], check=True)
    with zipfile.ZipFile(tmp_path / f"terrakrig-{terrakrig.__version__}.zip") as archive:
        names, metadata = set(archive.namelist()), configparser.ConfigParser()
        metadata.read_string(archive.read("terrakrig/metadata.txt").decode())
    assert metadata["general"]["version"] == terrakrig.__version__
    needed = ["LICENSE", "__init__.py", "jobs.py", "core/reports/page.html", "ui/icon.svg"]
    assert {f"terrakrig/{name}" for name in needed} <= names
    assert not [name for name in names if any(w in name for w in ("tests/", "scripts/", ".pyc"))]
