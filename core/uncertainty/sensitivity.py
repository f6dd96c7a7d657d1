"""How ET answers one input, pooled over pixels and members."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats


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
