"""One-at-a-time sensitivity: how ET answers each input, pooled over pixels and members."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..arrays import Floats
from ..evapotranspiration.disaggregation import Disaggregation
from ..evapotranspiration.quantities import QUANTITIES
from ..feedback import Feedback
from ..tasks import farm_out
from .members import VARYING, InputMembers


def moments_of(daily: Floats, reference: Floats, value: Floats, given: Floats) -> Floats:
    """The means of the products of 1, D, the input's change, ET and the input, over pixels."""
    columns = [np.ones(len(daily)), daily - reference, value - given, daily - reference.mean()]
    table = np.array([*columns, value - given.mean()], float)
    return table @ table.T / len(daily)


class Response:
    """This pools each member's `moments_of` D, which is its ET minus the reference run's."""

    def __init__(self, moments: Floats) -> None:
        pooled = moments.mean(axis=0)
        covariance = pooled - np.outer(pooled[0], pooled[0])
        spreads = np.sqrt(np.diag(covariance).clip(0))
        self.bias, self.sd, self.input_sd = map(float, (pooled[0, 1], spreads[1], spreads[2]))
        correlations = covariance / np.outer(*[np.where(spreads > 0, spreads, np.nan)] * 2)
        self.correlation, self.pooled_correlation = correlations[1, 2], correlations[3, 4]
        # Members are independent, as pixels are not.
        squares = moments[:, 1, 1] - 2 * self.bias * moments[:, 0, 1]
        error = squares.std(ddof=1) / math.sqrt(len(squares))
        self.sd_error = float(error / (2 * self.sd)) if self.sd > 0 else 0.0


class Sensitivity:
    """Each input varies in turn. Its `effects` are the root mean square of D in each pixel.

    `dominant` is the code of the input with most effect in each pixel, or 0 where none has any.
    """

    def __init__(
        self,
        model: Disaggregation,
        members: InputMembers,
        reference: Floats,
        executor: Executor,
        feedback: Feedback,
    ) -> None:
        count, valid = model.scene.settings.members, model.scene.valid

        def task(run: tuple[str, int]) -> tuple[Floats, Floats, int]:
            name, number = run
            daily, lost = model.member(drawn := members.draw(number, [name]))
            images = (daily, reference, drawn[name], members.observed(name))
            return (daily - reference) ** 2, moments_of(*(image[valid] for image in images)), lost

        runs = [(name, number) for name in members.varying for number in range(count)]
        squares = {name: np.zeros(valid.shape, np.float32) for name in members.varying}
        moments, lost = np.empty((len(runs), 5, 5)), 0
        solved = farm_out(executor, task, runs, members.task_bytes)
        for k, ((name, _), (square, moments[k], cells)) in enumerate(solved):
            squares[name] += square
            lost += cells
            feedback.progress((k + 1) / len(runs))
        model.report_lost(lost, len(runs), feedback)
        self.members, self.rules = count, members.rules
        self.responses = dict(zip(squares, map(Response, moments.reshape(-1, count, 5, 5))))
        self.ranked = sorted(self.responses, key=lambda name: -self.responses[name].sd)
        self.effects = {name: np.sqrt(total / count, out=total) for name, total in squares.items()}
        largest, self.dominant = 0 * reference, 0 * reference
        for name, effect in self.effects.items():
            self.dominant[effect > largest] = code_of(name)
            largest = np.maximum(largest, effect)
        codes = self.dominant[valid]
        self.dominant_percents = {n: 100 * float(np.mean(codes == code_of(n))) for n in squares}

    def columns(self) -> dict[str, Any]:
        """The table of the ranking. Inputs that are held fixed come last, without figures."""
        ranked, percents = self.ranked, self.dominant_percents
        names = [*ranked, *(name for name in self.rules if name not in ranked)]

        def figures(field: str) -> list[float]:
            return [getattr(self.responses[n], field) if n in ranked else np.nan for n in names]

        return {
            "rank": np.ma.masked_greater(np.arange(1, len(names) + 1), len(ranked)),
            "input": names,
            "code": [code_of(name) for name in names],
            "rule": [self.rules[name].value for name in names],
            "input_sd": figures("input_sd"),
            "input_unit": [QUANTITIES[name].unit for name in names],
            "sd_mm": figures("sd"),
            "sd_err_mm": figures("sd_error"),
            "bias_mm": figures("bias"),
            "r_change": figures("correlation"),
            "r_pooled": figures("pooled_correlation"),
            "dominant": [percents.get(name, np.nan) for name in names],
        }


def code_of(name: str) -> int:
    return VARYING.index(name) + 1
