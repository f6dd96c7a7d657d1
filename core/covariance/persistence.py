"""Persistence: the sum of variance, gamma, lambda and a, each scaled to 0..1 over the windows."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Floats
from .quantities import PARAMETERS

TRIMMED_PERCENT = 2


class Rescaling(IntEnum):
    EXTREMES = 0  # as published
    ROBUST = 1  # logarithms of all but a, between two percentiles

    def describe(self, parameters: Floats) -> str:
        trim = TRIMMED_PERCENT * self
        ends = zip(PARAMETERS, *np.percentile(parameters, [trim, 100 - trim], axis=0))
        ranges = ", ".join(f"{name} {low:.3g} to {high:.3g}" for name, low, high in ends)
        return f"Scaled to 0..1{' (all but a by its logarithm)' if self else ''}: {ranges}."


@dataclass(frozen=True)
class Scaled:
    values: Floats  # (window, parameter), from 0 to 1
    slopes: Floats  # of those, by the parameters

    @property
    def persistence(self) -> Floats:
        return self.values.sum(axis=1)

    @property
    def shares(self) -> Floats:
        """They add up to 1. Of a persistence of 0 there are none."""
        totals = self.persistence[:, None]
        return self.values / np.where(totals > 0, totals, np.nan)

    def greatest_sd(self, sds: Floats) -> Floats:
        """Of the persistence, however the parameters' errors are correlated."""
        return (self.slopes * sds).sum(axis=1)


def rescale(parameters: Floats, rule: Rescaling) -> Scaled:
    """`parameters` is (window, 4), with no gaps. One that never varies becomes 0."""
    values, slopes, trim = parameters.astype(float), np.ones(parameters.shape), 0
    if rule is Rescaling.ROBUST:
        values[:, :3], slopes[:, :3] = np.log(parameters[:, :3]), 1 / parameters[:, :3]
        trim = TRIMMED_PERCENT
    low, high = np.percentile(values, [trim, 100 - trim], axis=0)
    width = np.where(high - low > 1e-9 * np.abs(high), high - low, np.inf)
    return Scaled(((values - low) / width).clip(0, 1), slopes / width)
