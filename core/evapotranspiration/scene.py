"""The inputs of one image, and the energy balance over it in strips."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ...jobs.evapotranspiration import EtSettings
from ..arrays import Bools
from ..geometry.grid import TILE
from ..tasks import in_order
from .covers import CROPS, Cover
from .twosource import USUAL_PASSES, TwoSource

STRIP_PIXELS = 16_384
MOST_PREPARED, PREPARED_BYTES = 2_500_000, 170  # pixels whose preparation is kept, and for each
Result = TypeVar("Result")


def strips_of(shape: tuple[int, ...], pixels: int = STRIP_PIXELS) -> list[slice]:
    """Strips of about so many pixels, whose height is a power of 2 that divides a raster's tile."""
    rows = min(1 << (max(1, pixels // shape[1]).bit_length() - 1), TILE)
    return [slice(top, min(top + rows, shape[0])) for top in range(0, shape[0], rows)]


@dataclass(frozen=True)
class Scene:
    """A scene holds the arguments of `TwoSource`, with each input a number or an image."""

    inputs: Mapping[str, Any]
    valid: Bools
    settings: EtSettings
    covers: tuple[Cover, ...] = (CROPS,)
    passes: int = USUAL_PASSES

    def changed(self, inputs: Mapping[str, Any]) -> Scene:
        return replace(self, inputs={**self.inputs, **inputs})

    def at(self, rows: slice, image: Any) -> Any:
        """The image's values at the valid pixels of a strip. A number stays a number."""
        return image[rows][self.valid[rows]] if np.ndim(image) else image


class SceneModel:
    """Calls functions of a strip's rows and its model, on all cores if there is an executor.

    The strips do not depend on the cores, so neither does any result.
    """

    def __init__(self, scene: Scene, executor: Executor | None = None) -> None:
        self.scene, self._executor = scene, executor
        self._strips = [rows for rows in strips_of(scene.valid.shape) if scene.valid[rows].any()]
        self._keeps = np.cumsum(scene.valid.sum(axis=1)) <= MOST_PREPARED  # by row
        self._prepared: dict[int, TwoSource] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Another machine prepares the strips itself, if it needs them."""
        return SceneModel, (self.scene,)

    def over_strips(
        self, function: Callable[[slice, TwoSource], Result], within: range | None = None
    ) -> Iterator[tuple[slice, Result]]:
        def task(rows: slice) -> tuple[slice, Result]:
            return rows, function(rows, self._model(rows))

        strips = [rows for rows in self._strips if within is None or rows.start in within]
        if self._executor is None:
            return map(task, strips)
        return in_order(self._executor, task, strips)

    def _model(self, rows: slice) -> TwoSource:
        if rows.start in self._prepared:
            return self._prepared[rows.start]
        scene = self.scene
        columns = {name: scene.at(rows, image) for name, image in scene.inputs.items()}
        model = TwoSource(columns, scene.settings, scene.covers, scene.passes)
        if self._keeps[rows.stop - 1]:
            self._prepared[rows.start] = model
        return model
