"""tests/core runs with the engine's libraries, and tests/algorithms in QGIS's Python."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

if "terrakrig" not in sys.modules:
    spec = importlib.util.spec_from_file_location("terrakrig", ROOT / "__init__.py")
    sys.modules["terrakrig"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["terrakrig"])


@pytest.fixture(scope="session")
def data():
    """Gives the path of a file of the real data sets."""
    folder = Path(os.environ.get("TERRAKRIG_DATA") or ROOT.parent / "shared" / "data")

    def path(name):
        if not (folder / name).exists():
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"{folder / name} is absent; TERRAKRIG_DATA names the folder of real data")
        return folder / name

    return path


@pytest.fixture(scope="session")
def mobile_sam():
    """The path of the real weights. The first use on a machine adds torch to the engine."""
    return subprocess.check_output([ROOT / "scripts" / "sam-for-tests"], text=True).strip()
