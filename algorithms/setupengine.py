from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from qgis.core import QgsProcessingMultiStepFeedback, QgsProcessingOutputString

from . import declare
from .base import Algorithm
from .engine import install, location
from .run import Run

EXTRAS = {"WITH_SAM": "sam", "WITH_CLUSTER": "cluster"}


class SetupEngine(Algorithm):
    """Installs, updates or repairs the engine that does Terrakrig's numerical work.

    The engine is a Python environment in your QGIS profile. Setting it up downloads about 220 MB
    with pip, takes a few minutes, and leaves QGIS's own Python unchanged. Running this again is
    safe, and keeps the extras that are there.

    To use a Python of your own instead, name it under Options, Processing, Providers, Terrakrig,
    or in the variable TERRAKRIG_PYTHON. It is then checked, and nothing is installed into it.
    """

    TITLE, GROUP, TAGS = "Set up the engine", "prepare", "install,repair,python"

    def declare(self) -> Iterable[Any]:
        yield declare.switch(
            "WITH_SAM",
            "Add Segment Anything (several GB)",
            "Also installs torch, segment-anything and MobileSAM's code, for 'Segment fields'.",
        )
        yield declare.switch(
            "WITH_CLUSTER",
            "Add Dask, for several machines",
            "Also installs Dask distributed. Work on one machine does not need it.",
        )
        yield QgsProcessingOutputString("PYTHON", "The engine's Python")

    def execute(self, run: Run) -> dict[str, Any]:
        extras = [extra for name, extra in EXTRAS.items() if run.read("Boolean", name)]
        run.feedback = steps = QgsProcessingMultiStepFeedback(2, run.feedback)
        names = ["base", *extras] if location.chosen_python() else install.install(extras, steps)
        steps.setCurrentStep(1)
        return run.call(modules=[module for name in names for module in install.MODULES[name]])
