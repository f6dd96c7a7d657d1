"""The members of the energy balance's inputs: which rule each input gets, and the draws."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from ..arrays import Floats
from ..evapotranspiration.quantities import QUANTITIES
from ..evapotranspiration.scene import Scene
from .lookalikes import LookAlikes
from .noise import CorrelatedNoise, with_error
from .trend import AIR, SURFACE, VIEW, WEATHER

GROUPS = {
    ("LST", "ALBEDO", "NDVI", "LAI"): SURFACE,
    ("INSOLATION", "DAILY_INSOLATION"): WEATHER,
    ("WIND",): WEATHER,
    ("AIR_TEMPERATURE",): AIR,
    ("VIEW_ZENITH",): VIEW,
}
VARYING = tuple(name for group in GROUPS for name in group)
POSITIVE = ("ALBEDO", "LAI", "INSOLATION", "DAILY_INSOLATION", "WIND")
BOUNDS = {"ALBEDO": (0, 1), "NDVI": (-1, 1), "LAI": (0, 15)}


class Rule(Enum):
    FIXED = "fixed"
    KNOWN = "known error"
    LOOK_ALIKE = "look-alike"


@dataclass(frozen=True)
class MemberSettings:
    """Lengths are in pixels, down and across."""

    errors: Mapping[str, Any]  # standard deviations, as numbers or images
    mapped: Collection[str]  # the inputs that came as rasters
    surface_lengths: tuple[float, float]
    weather_lengths: tuple[float, float]
    seed: int = 0
    is_published: bool = False


def random_stream(seed: int, number: int, name: str) -> np.random.Generator:
    """Of one input in one member, whatever else is drawn and in whatever order."""
    return np.random.default_rng([seed, number, zlib.crc32(name.encode())])


class InputMembers:
    def __init__(
        self,
        scene: Scene,
        settings: MemberSettings,
        executor: Executor,
        progress: Callable[[float], None] = lambda share: None,
    ) -> None:
        self._scene, self._settings = scene, settings
        self.rules = {name: self._rule(name) for name in VARYING if name in scene.inputs}
        self.varying = [name for name, rule in self.rules.items() if rule is not Rule.FIXED]
        self._noises: dict[str, CorrelatedNoise] = {}
        self.simulators: dict[tuple[str, ...], LookAlikes] = {}
        for k, (group, design) in enumerate(GROUPS.items()):
            if known := self._having(Rule.KNOWN, group):
                lengths = self.lengths_of(group[0])
                self._noises.update(
                    dict.fromkeys(known, CorrelatedNoise(scene.valid.shape, lengths))
                )
            if alike := self._having(Rule.LOOK_ALIKE, group):
                images = [self.parent(name) for name in alike]
                first = (lambda share: progress(0.8 * share)) if k == 0 else (lambda share: None)
                self.simulators[alike] = LookAlikes(
                    images, design, settings.is_published, executor, first
                )
            progress(0.8 + 0.05 * k)

    def lengths_of(self, name: str) -> tuple[float, float]:
        """Over which its known error is correlated."""
        is_weather = any(name in group for group in GROUPS if GROUPS[group] in (WEATHER, AIR))
        return self._settings.weather_lengths if is_weather else self._settings.surface_lengths

    def parent(self, name: str) -> Floats:
        return np.where(self._scene.valid, self._scene.inputs[name], np.nan)

    def draw(self, number: int, names: Collection[str] | None = None) -> dict[str, Floats]:
        """The varying inputs of a member, or the named ones among them."""
        wanted, seed = self.varying if names is None else names, self._settings.seed
        drawn: dict[str, Floats] = {}
        for group, simulator in self.simulators.items():
            if not set(group).isdisjoint(wanted):
                drawn.update(zip(group, simulator.draw(random_stream(seed, number, group[0]))))
        for name in self._noises.keys() & wanted:
            noise = self._noises[name].draw(random_stream(seed, number, name))
            image = with_error(
                self.parent(name), self._settings.errors[name], noise, name in POSITIVE
            )
            bounds = BOUNDS.get(name) or (QUANTITIES[name].low, QUANTITIES[name].high)
            drawn[name] = image.clip(*bounds).astype(np.float32)
        return {name: drawn[name] for name in wanted}

    def _having(self, rule: Rule, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if self.rules.get(name) is rule)

    def _rule(self, name: str) -> Rule:
        if name in self._settings.errors:
            return Rule.KNOWN if np.any(self._settings.errors[name] > 0) else Rule.FIXED
        if name not in self._settings.mapped:
            return Rule.FIXED
        values = self._scene.at(slice(None), self._scene.inputs[name])
        # Resampling leaves rounding errors on a constant raster.
        return Rule.LOOK_ALIKE if np.ptp(values) > 1e-6 * np.abs(values).max() else Rule.FIXED
