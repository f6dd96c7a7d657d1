"""The correlation models. With S = exp(-h^a / lambda) and T = exp(-tau^a / gamma):

    separable      S T, the published product of two powered exponentials
    Gneiting       S^(1 / p^(b a / 2)) / p, where p = 1 + (e - 1) tau^a / gamma
    product-sum    u S + (1 - u) (v T + (1 - v) S T)

The parameters are log gamma, log lambda, a, and then b, or u and v. The factor e - 1 makes
gamma^(1/a) the time in which Gneiting's model falls to 1/e, as it is for T.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats
from ..compiled import decay, inner

ZERO_LAG = -1e3  # stands for the logarithm of 0


@inner
def _powers(logs: Floats, a: float, log_scale: float, powers: Floats) -> None:
    """Set `powers` to lag^a / scale, from the logarithms of lags that rise."""
    top = logs[-1]
    largest = math.exp(a * top - log_scale)
    for i in range(len(logs)):
        powers[i] = largest * decay(a * (top - logs[i]))


@inner
def fill_surface(
    family: int, parameters: Floats, log_h: Floats, log_tau: Floats, work: Floats, surface: Floats
) -> None:
    """Set the flattened correlation (time lag, distance). `work` holds a row and a column."""
    size, a = len(log_h), parameters[2]
    space, time = work[:size], work[size:]
    _powers(log_h, a, parameters[1], space)
    _powers(log_tau, a, parameters[0], time)
    if family == 1:
        for lag in range(len(log_tau)):
            spread = 1 + (math.e - 1) * time[lag]
            shrink, row = spread ** (-parameters[3] * a / 2), surface[lag * size :]
            for i in range(size):
                row[i] = decay(space[i] * shrink) / spread
        return
    u, v = (parameters[3], parameters[4]) if family == 2 else (0.0, 0.0)
    for i in range(size + len(log_tau)):
        work[i] = decay(work[i])
    for lag in range(len(log_tau)):
        slope, level = u + (1 - u) * (1 - v) * time[lag], (1 - u) * v * time[lag]
        row = surface[lag * size :]
        for i in range(size):
            row[i] = slope * space[i] + level


def logarithms(lags: Floats) -> Floats:
    return np.log(lags, out=np.full(lags.shape, ZERO_LAG), where=lags > 0)
