"""Persistence: the sum of variance, gamma, lambda and a, each scaled to 0..1 over the windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...jobs.covariance import PARAMETERS, Rescaling
from ..arrays import Floats

TRIMMED_PERCENT = 2


@dataclass(frozen=True)
class Scaled:
    values: Floats  # (window, parameter), from 0 to 1
    slopes: Floats  # of those, by the parameters

    @property
    def persistence(self) -> Floats:
        return self.values.sum(axis=1)

    @property
    def shares(self) -> Floats:
        """The parameters' shares of a persistence add up to 1, and are NaN where it is 0."""
        totals = self.persistence[:, None]
        return self.values / np.where(totals > 0, totals, np.nan)

    def greatest_sd(self, sds: Floats) -> Floats:
        """Return an upper limit of the persistence's standard deviation, for any correlation."""
        return (self.slopes * sds).sum(axis=1)


def rescale(parameters: Floats, rule: Rescaling) -> Scaled:
    """Scale the parameters (window, 4), which have no gaps, to 0..1. A constant one becomes 0."""
    values, slopes, trim = parameters.astype(float), np.ones(parameters.shape), 0
    if rule is Rescaling.ROBUST:
        values[:, :3], slopes[:, :3] = np.log(parameters[:, :3]), 1 / parameters[:, :3]
        trim = TRIMMED_PERCENT
    low, high = np.percentile(values, [trim, 100 - trim], axis=0)
    width = np.where(high - low > 1e-9 * np.abs(high), high - low, np.inf)
    return Scaled(((values - low) / width).clip(0, 1), slopes / width)


def describe_scaling(parameters: Floats, rule: Rescaling) -> str:
    trim = TRIMMED_PERCENT * rule
    ends = zip(PARAMETERS, *np.percentile(parameters, [trim, 100 - trim], axis=0))
    ranges = ", ".join(f"{name} {low:.3g} to {high:.3g}" for name, low, high in ends)
    return f"Scaled to 0..1{' (all but a by its logarithm)' if rule else ''}: {ranges}."
