"""The correlation models. With S = exp(-h^a / lambda) and T = exp(-tau^a / gamma):

    as published   S T
    Gneiting       S^(1 / p^(b a / 2)) / p, where p = 1 + (e - 1) tau^a / gamma
    product-sum    u S + (1 - u) (v T + (1 - v) S T)

The parameters are log gamma, log lambda, a, and then b, or u and v. The factor e - 1 makes
gamma^(1/a) the time in which Gneiting's model falls to 1/e, as it is for T.
"""

from __future__ import annotations

import math
from enum import IntEnum

import numpy as np

from ..arrays import Floats
from ..compiled import decay, inner

ZERO_LAG = -1e3  # stands for the logarithm of 0
MOST_GAMMA, MOST_LAMBDA, LEAST_A = 100.0, 10.0, 0.5


class Family(IntEnum):
    PUBLISHED = 0
    GNEITING = 1
    PRODUCT_SUM = 2

    @property
    def label(self) -> str:
        return ("the published model", "Gneiting's model", "the product-sum model")[self]

    @property
    def most_a(self) -> float:
        """Above 2 none of them is a valid covariance; the paper allows that."""
        return 3.0 if self is Family.PUBLISHED else 2.0

    @property
    def size(self) -> int:
        return 3 + self


@inner
def _powers(logs: Floats, a: float, log_scale: float, powers: Floats) -> None:
    """lag^a / scale, for lags that rise."""
    top = logs[-1]
    largest = math.exp(a * top - log_scale)
    for i in range(len(logs)):
        powers[i] = largest * decay(a * (top - logs[i]))


@inner
def fill_surface(
    family: int, parameters: Floats, log_h: Floats, log_tau: Floats, work: Floats, surface: Floats
) -> None:
    """Into (time lag, distance), flattened. `work` is scratch for a row and a column."""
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


def correlation(family: Family, parameters: Floats, h: Floats, tau: Floats) -> Floats:
    """(distance, time lag), at rising lags in the scaled units."""
    surface, work = np.empty(len(h) * len(tau)), np.empty(len(h) + len(tau))
    fill_surface(int(family), parameters.copy(), logarithms(h), logarithms(tau), work, surface)
    return surface.reshape(len(tau), len(h)).T
