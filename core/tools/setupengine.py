"""Checks the engine, and compiles its inner loops ahead of the first real job."""

from __future__ import annotations

import importlib
import sys
from typing import Any

import numpy as np

from ... import __version__
from ..feedback import Feedback
from ..kriging.kriger import Kriger, KrigingSettings, Method
from ..kriging.observations import Observations
from ..kriging.support import point_supports
from ..tasks import core_count, thread_pool


def run(modules: list[str], feedback: Feedback) -> dict[str, Any]:
    """Import each of the `modules`, which proves more than that it is installed."""
    loaded = {name: importlib.import_module(name) for name in modules}
    importlib.import_module("matplotlib.font_manager")  # builds its cache
    versions = [f"{name} {getattr(module, '__version__', '')}" for name, module in loaded.items()]
    feedback.info(f"Terrakrig {__version__} on Python {sys.version.split()[0]}: {sys.executable}")
    feedback.info(f"Packages: {', '.join(version.strip() for version in versions)}")
    feedback.info(f"Cores: {core_count()}")
    return {"PYTHON": sys.executable}


def compile_loops(feedback: Feedback) -> None:
    """A small run of each method reaches every compiled function."""
    rng = np.random.default_rng(0)
    positions, days = rng.random((400, 3)) * [100, 100, 0], rng.integers(0, 4, 400).astype(float)
    values = np.sin(positions[:, 0] / 10 + days) + rng.normal(0, 0.2, 400)
    observations = Observations(positions, values, days)
    with thread_pool() as executor:
        for method in Method:
            kriger = Kriger(observations, KrigingSettings(method), executor)
            feedback.progress(0.4 + 0.55 * method)
            kriger.predict(kriger.neighbourhood(), point_supports(positions[:2]), days[:2])
            feedback.progress(0.8 + 0.2 * method)
