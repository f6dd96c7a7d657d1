"""Getting an engine."""

import subprocess
import sys

import pytest
from harness import ROOT, SQUARE, maps, points, refusal, run, scene

from terrakrig.algorithms.engine import location

X, Y, V = scene()


@pytest.fixture
def new_profile(tmp_path, monkeypatch):
    monkeypatch.delenv(location.VARIABLE, raising=False)
    monkeypatch.setattr(location, "home", lambda: tmp_path / "new profile é")


def test_without_an_engine_one_sentence_says_how_to_get_one(new_profile):
    assert "run 'Set up the engine'" in refusal(maps, points(X, Y, v=V))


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
