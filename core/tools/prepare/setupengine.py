"""Checks the engine, and compiles its inner loops ahead of the first real job."""

from __future__ import annotations

import importlib
import sys

from .... import __version__
from ....jobs.prepare import SetupEngineJob
from ...feedback import Feedback
from ...io.results import Results
from ...tasks import core_count


def run(job: SetupEngineJob, results: Results, feedback: Feedback) -> None:
    """Import each module, which proves more than that it is installed."""
    loaded = {name: importlib.import_module(name) for name in job.modules}
    importlib.import_module("matplotlib.font_manager")  # builds its cache
    versions = [f"{name} {getattr(module, '__version__', '')}" for name, module in loaded.items()]
    feedback.info(f"Terrakrig {__version__} on Python {sys.version.split()[0]}: {sys.executable}")
    feedback.info(f"Packages: {', '.join(version.strip() for version in versions)}")
    feedback.info(f"Cores: {core_count()}")
    results.numbers["PYTHON"] = sys.executable
