"""Getting an engine."""

import subprocess
import sys

import pytest
from harness import ROOT, SQUARE, maps, points, python_with, refusal, run, scene

from terrakrig.algorithms.engine import location, settings

pytestmark = pytest.mark.cold

X, Y, V = scene()


@pytest.fixture
def new_profile(tmp_path, monkeypatch):
    monkeypatch.delenv(settings.PYTHON, raising=False)
    monkeypatch.setattr(location, "home", lambda: tmp_path / "new profile é")


def test_without_an_engine_one_sentence_says_how_to_get_one(new_profile):
    assert "run 'Set up the engine'" in refusal(maps, points(X, Y, v=V))


def test_setting_up_again_only_reports():
    result = run("setupengine")
    assert "numba" in result.log and result["PYTHON"] in result.log
    assert "Installing" not in result.log


def test_another_python_can_be_named(monkeypatch, tmp_path):
    monkeypatch.setenv(settings.PYTHON, str(tmp_path / "nothing"))
    assert "cannot be started" in refusal(run, "setupengine")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    monkeypatch.setenv(settings.PYTHON, str(tmp_path / "bare" / "bin" / "python"))
    message = refusal(run, "setupengine")
    assert str(tmp_path / "bare") in message and "(No module named 'numpy')" in message


def test_the_thread_setting_reaches_the_engine_and_leaves_the_maps_as_they_are(monkeypatch):
    from processing.core.ProcessingConfig import ProcessingConfig

    monkeypatch.delenv(settings.THREADS, raising=False)
    layer = points(X, Y, v=V)
    on_all_cores = maps(layer, **SQUARE).cube()
    try:
        ProcessingConfig.setSettingValue(settings.THREADS, "1")
        assert "Cores: 1" in run("setupengine").log.splitlines()
        assert (maps(layer, **SQUARE).cube() == on_all_cores).all()
        monkeypatch.setenv(settings.THREADS, "half")
        assert "'half', which is not a count" in refusal(maps, layer)
    finally:
        ProcessingConfig.setSettingValue(settings.THREADS, "")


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


def test_a_job_past_the_memory_setting_is_stopped_and_one_within_it_is_the_same(monkeypatch):
    layer = points(X, Y, v=V)
    unlimited = maps(layer, **SQUARE).cube()
    monkeypatch.setenv(settings.MEMORY, "1,5 GB")
    assert (maps(layer, **SQUARE).cube() == unlimited).all()
    monkeypatch.setenv(settings.MEMORY, "0.05")
    assert "more than the 0.05 GB" in refusal(maps, layer, **SQUARE)
    monkeypatch.setenv(settings.MEMORY, "plenty")
    assert "'plenty', which is not a number of gigabytes" in refusal(maps, layer)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", "probably ran out of memory"),
        ("os.kill(os.getpid(), signal.SIGSEGV)", "this is a fault in Terrakrig"),
        ("os.kill(os.getpid(), signal.SIGTERM)", "stopped from outside"),
    ],
)
def test_memory_is_blamed_only_for_a_kill(ending, cause, tmp_path, monkeypatch):
    python = python_with(tmp_path, "threadpoolctl", f"import os, signal; {ending}")
    monkeypatch.setenv(settings.PYTHON, python)
    message = refusal(run, "setupengine")
    assert cause in message and ("memory" in message) == ("KILL" in ending)
