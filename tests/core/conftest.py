import fcntl
import gc
import json
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from lending import lend

import terrakrig
from terrakrig.core.running.compilation import use_cache

SCRATCH = Path(os.environ.get("TERRAKRIG_SCRATCH", tempfile.gettempdir()))


with (SCRATCH / "compiled-for-tests.lock").open("w") as lock:  # two parts start at once
    fcntl.flock(lock, fcntl.LOCK_EX)
    lend(Path(terrakrig.__file__).parent, use_cache(SCRATCH / "compiled-for-tests"))
gc.set_threshold(100_000)  # as in the engine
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
    from terrakrig.core.io.formats.covariance import read_covariance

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
