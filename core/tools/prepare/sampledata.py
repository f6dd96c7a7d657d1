"""Small simulated inputs for each family, with the truth that they were drawn from."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from ....jobs.legends import Legend
from ...feedback import Feedback
from .samples import farm, temperature, waterbalance
from .samples import soundings as swaths


def run(
    seed: int, folder: str, soundings: str, outputs: dict[str, str], feedback: Feedback
) -> dict[str, Any]:
    """The soundings go to `soundings` as GeoJSON, and the rest into `folder`."""
    writers = [partial(swaths.write, soundings=Path(soundings))]
    writers += [partial(family.write) for family in (temperature, farm, waterbalance)]
    legends: dict[str, Legend] = {}  # by file
    for k, write in enumerate(writers):
        feedback.stage(k / len(writers), (k + 1) / len(writers))
        legends.update(write(folder=Path(folder), seed=seed, feedback=feedback))
    return {"legends": {name: legends.get(Path(path).name) for name, path in outputs.items()}}
