"""A scene's daily ET: plain, or matched to a coarse map; and that of scenes near to it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..arrays import Floats
from .cells import Cells
from .flags import Flag
from .scene import Scene, SceneModel
from .search import AIM, find_match, follow
from .twosource import TwoSource

LARGEST_SHIFT = 35.0  # K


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
        self.match = find_match(self._model, cells, limit, progress) if cells else None
        self.matched = self.match.matched(cells) if cells and self.match else np.zeros(0, bool)

    def images(self, rows: range, names: Sequence[str]) -> Floats:
        """(names, rows, columns) of "daily", the flags' "bits", and fields of `Fluxes`.

        `rows` start and end at the edges of strips.
        """
        cells, match, valid = self.cells, self.match, self.scene.valid
        if cells and match:
            shift = match.field(cells)
            unmatched = np.where(cells.usable, Flag.NO_ROOT.bit * ~self.matched, Flag.NO_CELL.bit)

        def task(strip: slice, pixels: TwoSource) -> list[Any]:
            fluxes = pixels.run(shift(strip) if cells else 0.0)
            own = {"daily": fluxes.daily, "bits": fluxes.bits}
            if cells:
                own["bits"] = fluxes.bits | unmatched[cells.of(strip)]
            return [own[name] if name in own else fluxes[name] for name in names]

        images = np.full((len(names), len(rows), valid.shape[1]), np.nan, np.float32)
        for strip, columns in self._model.over_strips(task, rows):
            images[:, strip.start - rows.start : strip.stop - rows.start][:, valid[strip]] = columns
        return images

    def member(self, changes: Mapping[str, Any], aim: float = AIM) -> tuple[Floats, int]:
        """Daily ET with some inputs changed, and how many cells lost their match. On one core.

        The search stops once every cell is within `aim` of its coarse ET.
        """
        model = SceneModel(self.scene.changed(changes))
        daily = np.full(self.scene.valid.shape, np.nan, np.float32)
        if self.cells and self.match:
            match = follow(model, self.cells, self.match, daily, aim)
            return daily, int(np.count_nonzero(self.matched & ~match.matched(self.cells)))
        for strip, fluxes in model.over_strips(lambda _, pixels: pixels.run()):
            daily[strip][self.scene.valid[strip]] = fluxes.daily
        return daily, 0
