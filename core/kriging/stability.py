"""Guards a given model that is smooth and has no noise, under which kriging can overshoot."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from .fitting.blocks import sample_blocks
from .fitting.reml import Likelihood
from .model import ERROR_SCALE, GAUSSIAN, MATERN32, MATERN52, NUGGET, Structure
from .observations import ERROR2
from .variogram import space_time_anisotropy

LEAST_NUGGET = 1e-8  # of the sill
NO_NOISE = 1e-6


def stable_nugget(table: Floats, structure: Structure, parameters: Floats, seed: int) -> float:
    """Return the model's nugget, or if it needs one, the least that makes the data plausible.

    One value for the whole map, unlike a remedy cell by cell, leaves no seam.
    """
    sills = parameters[structure.sills]
    noise = parameters[NUGGET] + parameters[ERROR_SCALE] * np.quantile(table[:, ERROR2], 0.1)
    smooth = np.isin(np.r_[structure.space_shapes, -1], (GAUSSIAN, MATERN32, MATERN52))
    if noise >= NO_NOISE * sills.sum() or not smooth[structure.terms[:, 0]].any():
        return float(parameters[NUGGET])
    km_per_day, rng = space_time_anisotropy(structure, parameters), np.random.default_rng([seed, 4])
    likelihood = Likelihood(table, *sample_blocks(table, [km_per_day], 48, rng))
    nuggets = np.maximum(sills.sum() * LEAST_NUGGET * 10.0 ** np.arange(9), parameters[NUGGET])
    none = np.zeros(0, dtype=np.int64)
    costs = [likelihood.evaluate(structure, np.r_[n, parameters[1:]], none)[0] for n in nuggets]
    return float(nuggets[np.argmax(costs <= np.min(costs) + 2)])
