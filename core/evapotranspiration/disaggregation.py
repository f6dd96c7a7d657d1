"""A scene's daily ET: plain, or matched to a coarse map; and that of scenes near to it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .cells import Cells
from .flags import Flag
from .scene import Scene, SceneModel
from .search import find_match, follow
from .twosource import Fluxes, TwoSource

LARGEST_SHIFT = 25.0  # K


class Disaggregation:
    """Without cells it is the plain two-source model."""

    def __init__(
        self,
        scene: Scene,
        cells: Cells | None,
        executor: Executor,
        progress: Callable[[float], None] = lambda share: None,
        limit: float = LARGEST_SHIFT,
    ) -> None:
        self.scene, self.cells, self._model = scene, cells, SceneModel(scene, executor)
        self.match = cells and find_match(self._model, cells, limit, progress)

    def strips(self) -> Iterator[tuple[slice, tuple[Fluxes, Ints]]]:
        """The fluxes and the flags' bits of each strip's valid pixels."""
        cells, match = self.cells, self.match
        if not (cells and match):
            return self._model.over_strips(lambda _, pixels: (f := pixels.run(), f.bits))
        nodes = match.nodes
        bits = np.where(cells.usable, Flag.NO_ROOT.bit * ~match.matched, Flag.NO_CELL.bit)

        def task(strip: slice, pixels: TwoSource) -> tuple[Fluxes, Ints]:
            fluxes = pixels.run(cells.field(nodes, strip))
            return fluxes, fluxes.bits | bits[cells.of(strip)]

        return self._model.over_strips(task)

    def member(self, changes: Mapping[str, Any]) -> tuple[Floats, int]:
        """Daily ET with some inputs changed, and how many cells lost their match. On one core."""
        model = SceneModel(self.scene.changed(changes))
        daily = np.full(self.scene.valid.shape, np.nan, np.float32)
        if self.cells and self.match:
            match = follow(model, self.cells, self.match, daily)
            return daily, int(np.count_nonzero(self.match.matched & ~match.matched))
        for strip, fluxes in model.over_strips(lambda _, pixels: pixels.run()):
            daily[strip][self.scene.valid[strip]] = fluxes.daily
        return daily, 0
