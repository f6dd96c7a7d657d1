"""Every algorithm is cut short at several points: by Cancel, a killed engine and a full disk."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from everyday import NAMES, assert_same, outputs
from harness import Log, Meddling, engine_processes, kill, run
from qgis.core import QgsProcessingException, QgsProcessingUtils


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def with_old_outputs(name, result, folder):
    """The folder gets all that an earlier run wrote. Returns its outputs, and their sizes."""
    earlier = Path(result[next(iter(outputs(name)))]).parent
    shutil.copytree(earlier, folder, dirs_exist_ok=True)
    sizes = [path.stat().st_size for path in earlier.rglob("*") if path.is_file()]
    return outputs(name, folder), sizes


def outcome(name, given, usual, folder, cause, log=None):
    """Runs it, and returns whether it failed. Either way nothing is damaged or left behind."""
    before = contents(folder)
    try:
        result = run(name, feedback=log, **given)
    except QgsProcessingException as error:
        assert cause in str(error) and "Traceback" not in str(error), error
        assert contents(folder) == before
        result = None
    else:
        assert_same(result, usual)
        assert contents(folder).keys() == before.keys()
    assert not engine_processes()
    assert not list(Path(QgsProcessingUtils.tempFolder()).glob("terrakrig-*"))
    return result is None


@pytest.mark.parametrize("name", NAMES)
def test_a_cancelled_or_killed_run_changes_nothing(name, ordinary, expected, tmp_path):
    files, _ = with_old_outputs(name, expected(name), tmp_path)
    given = ({**ordinary[name], **files}, expected(name), tmp_path)
    assert outcome(name, *given, "Cancelled", log := Meddling(0.1, Log.cancel))
    assert time.monotonic() - log.when < 2
    assert outcome(name, *given, "engine was stopped", Meddling(0.1, kill))
    outcome(name, *given, "engine was stopped", Meddling(80, kill))  # which may come too late


@pytest.fixture
def disk(tmp_path):
    """A small file system of its own."""
    line = ["mount", "-t", "tmpfs", "-o", "size=64m", "terrakrig-test", tmp_path]
    if subprocess.run(line, capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("mounting a small disk needs root")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.mark.parametrize("name", NAMES)
def test_a_full_disk_under_the_outputs_changes_nothing(name, ordinary, expected, disk):
    files, sizes = with_old_outputs(name, expected(name), folder := disk / "outputs")
    given = ({**ordinary[name], **files}, expected(name), folder, "disk")
    pages = sum(-(-size // 4096) for size in sizes)
    for room in {pages // 3, pages - 1}:  # early on, and for the very last write
        (ballast := disk / "ballast").write_bytes(b"")
        with ballast.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(disk).free - 4096 * room)
        assert outcome(name, *given), room
