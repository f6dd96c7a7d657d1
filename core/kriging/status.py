"""The status of an estimate says whether anything about its fit is in doubt."""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from ..arrays import Floats, Ints


class Status(IntEnum):
    """A status is stored in outputs as its number, so new ones go at the end."""

    OK = 0
    ON_BOUND = 1
    FIT_FAILED = 2
    NO_STRUCTURE = 3
    STABILISED = 4
    CONSTANT = 5
    NO_COVARIATE = 6


MEANINGS = {
    Status.OK: "fine",
    Status.ON_BOUND: "a fitted range ended on its bound, so the data do not determine it",
    Status.FIT_FAILED: "the covariance fit did not converge, and its best attempt was used",
    Status.NO_STRUCTURE: "the data show no correlation, so the estimate is close to a mean",
    Status.STABILISED: "noise was added to the model to keep the kriging system stable",
    Status.CONSTANT: "every value is equal",
    Status.NO_COVARIATE: "a covariate has no value there, so there is no estimate",
}


def count_statuses(statuses: Floats | Ints) -> Ints:
    return np.bincount(statuses[np.isfinite(statuses)].astype(int), minlength=len(Status))
