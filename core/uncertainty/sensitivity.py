"""How ET answers one input, pooled over pixels and members."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..geometry.grid import Grid
from .members import VARYING, Rule


def moments_of(daily: Floats, parent: Floats, value: Floats, parent_value: Floats) -> Floats:
    """The means of the products of 1, D, the input's change, ET and the input, over pixels."""
    columns = [np.ones(len(daily)), daily - parent, value - parent_value, daily - parent.mean()]
    table = np.array([*columns, value - parent_value.mean()], float)
    return table @ table.T / len(daily)


class Response:
    """D is a member's ET minus the parent's. `moments` has those of each member."""

    def __init__(self, moments: Floats) -> None:
        pooled = moments.mean(axis=0)
        covariance = pooled - np.outer(pooled[0], pooled[0])
        spreads = np.sqrt(np.diag(covariance).clip(0))
        self.bias, self.sd, self.input_sd = (
            float(pooled[0, 1]),
            float(spreads[1]),
            float(spreads[2]),
        )
        correlations = covariance / np.outer(*[np.where(spreads > 0, spreads, np.nan)] * 2)
        self.correlation, self.pooled_correlation = correlations[1, 2], correlations[3, 4]
        # Members are independent, as pixels are not.
        squares = moments[:, 1, 1] - 2 * self.bias * moments[:, 0, 1]
        error = squares.std(ddof=1) / math.sqrt(len(squares))
        self.sd_error = float(error / (2 * self.sd)) if self.sd > 0 else 0.0


@dataclass(frozen=True)
class Sensitivity:
    """Of the inputs that vary. `effects` are the root mean squares of D in each pixel."""

    grid: Grid
    members: int
    rules: dict[str, Rule]
    responses: dict[str, Response]
    effects: dict[str, Floats]

    def ranked(self) -> list[str]:
        return sorted(self.responses, key=lambda name: -self.responses[name].sd)

    def dominant(self) -> Floats:
        """In each pixel, the place in VARYING, from 1, of the input with most effect; or 0."""
        largest = 0 * next(iter(self.effects.values()))
        codes = largest.copy()
        for name, effect in self.effects.items():
            codes[effect > largest] = code_of(name)
            largest = np.maximum(largest, effect)
        return codes

    def dominant_percents(self) -> dict[str, float]:
        codes = self.dominant()
        codes = codes[np.isfinite(codes)]
        return {name: 100 * float(np.mean(codes == code_of(name))) for name in self.effects}


def code_of(name: str) -> int:
    return VARYING.index(name) + 1
