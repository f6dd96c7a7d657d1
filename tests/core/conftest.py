import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from terrakrig.core.running.compilation import use_cache

SCRATCH = Path(os.environ.get("TERRAKRIG_SCRATCH", tempfile.gettempdir()))


def borrow_compiled_loops(folder):
    """Copy those that the engine has, which saves minutes. It drops its outdated ones first."""
    engine = Path(os.environ.get("TERRAKRIG_ENGINE", SCRATCH / "none"))
    if not (engine / "installed.json").exists():
        return
    code = "import sys, terrakrig.core.running.compilation as c\n"
    code += "print(c.use_cache(c.Path(sys.argv[1])))"
    line = [engine / "bin" / "python", "-c", code, engine.parent / "compiled"]
    theirs = Path(subprocess.check_output(line, cwd=SCRATCH / "plugins", text=True).strip())
    for package in theirs.glob("*_*/"):
        if not (folder / package.name).exists():
            shutil.copytree(package, folder / package.name)


borrow_compiled_loops(use_cache(SCRATCH / "compiled-for-tests"))
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def executor():
    from terrakrig.core.tasks import thread_pool

    with thread_pool() as pool:
        yield pool


@pytest.fixture(scope="session")
def as_model(tmp_path_factory):
    """Turns the oracle's dictionary into the product's model, by way of a covariance file."""
    from terrakrig.core.io.covariance import read_covariance

    path = tmp_path_factory.mktemp("models") / "model.json"
    head = {
        "format": "terrakrig-covariance",
        "version": 1,
        "distance_unit": "km",
        "time_unit": "day",
    }

    def convert(model):
        path.write_text(json.dumps({**head, **model}))
        return read_covariance(path)

    return convert
