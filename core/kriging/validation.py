"""Cross-validation: withhold observations, estimate them from the rest, and score the result."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...errors import UserError
from ..arrays import Bools, Floats, Ints
from .blocks import partition
from .kriger import Kriger, KrigingSettings
from .observations import Observations
from .solver import Neighbourhood
from .support import point_supports

BLOCKS = 25
FOLD_WORK = 3_000_000  # observations times folds, beyond which groups share a fold
FEWEST_FOLDS = 10
COMPARED_DAYS = 15
SCORES = (
    *("count", "mae", "rmse", "relative_mae", "relative_rmse", "bias"),
    *("beyond_1sd", "beyond_2sd", "beyond_3sd", "crps", "coverage"),
)


class Scheme(IntEnum):
    OBSERVATIONS = 0
    LOCATIONS = 1
    BLOCKS = 2
    TIME_STEPS = 3


class Trial(NamedTuple):
    """For each observation: the group that is withheld with it, and whether it is estimated."""

    groups: Ints
    tested: Bools


def time_steps(days: Floats) -> Ints:
    """The UTC day of each time, or where all are on one day, the time's own rank."""
    whole = np.floor(days + 1e-9)
    return (whole if np.ptp(whole) else np.unique(days, return_inverse=True)[1]).astype(np.int64)


def plan_trial(seen: Observations, scheme: Scheme, size: int, seed: int) -> Trial:
    count = len(seen.values)
    places, place = np.unique(seen.positions, axis=0, return_inverse=True)
    groups: Ints = place.ravel()
    if scheme == Scheme.OBSERVATIONS:
        groups = np.arange(count)
    elif scheme == Scheme.BLOCKS:
        table, block = np.column_stack([places, np.zeros(len(places))]), np.zeros(len(places), int)
        parts = partition(table, np.arange(len(places)), -(-len(places) // BLOCKS), 0.0)
        for number, members in enumerate(parts):
            block[members] = number
        groups = block[groups]
    elif scheme == Scheme.TIME_STEPS:
        groups = np.zeros(count, dtype=np.int64) if seen.days is None else time_steps(seen.days)
    if not np.ptp(groups):
        raise UserError(
            "This scheme would withhold all the observations at once, as they share one place or "
            "time. Choose another scheme, or for whole time steps a time field."
        )
    tested = np.zeros(count, dtype=bool)
    tested[seen.order(seed + 1)[:size]] = True
    return Trial(groups, tested)


def withheld_estimates(
    kriger: Kriger,
    seen: Observations,
    trial: Trial,
    executor: Executor,
    progress: Callable[[float], None],
    work: int = FOLD_WORK,
) -> Floats:
    """Rows of the estimate and the standard deviation of a measurement; NaN where not tested."""
    count, like = len(seen.values), kriger.neighbourhood()
    days = np.zeros(count) if seen.days is None else seen.days
    errors = np.zeros(count) if seen.errors is None else seen.errors
    groups = np.random.default_rng(0).permutation(np.unique(trial.groups[trial.tested]))
    folds = np.array_split(groups, min(len(groups), max(FEWEST_FOLDS, work // count)))
    found = np.full((2, count), np.nan)

    def estimate(rest: Kriger, around: Neighbourhood, rows: Ints) -> None:
        result = rest.predict(around, point_supports(seen.positions[rows]), days[rows])
        found[:, rows] = result.estimate, result.sd_of_measurement(errors[rows])

    for number, fold in enumerate(folds, start=1):
        withheld = np.isin(trial.groups, fold)
        if not withheld.all():
            rest, around = kriger.without(withheld, like)
            rows = np.flatnonzero(withheld & trial.tested)
            parts = np.array_split(rows, -(-len(rows) // min(rest.targets_a_task(around), 128)))
            list(executor.map(partial(estimate, rest, around), parts))
        progress(number / len(folds))
    return found


def spatial_estimates(
    seen: Observations,
    trial: Trial,
    reach_days: int,
    settings: KrigingSettings,
    executor: Executor,
    progress: Callable[[float], None],
) -> Floats:
    """As `withheld_estimates`, with the days within reach taken as simultaneous.

    Each day has a fit of its own, so at most `COMPARED_DAYS` are done, spread over the period.
    """
    found = np.full((2, len(seen.values)), np.nan)
    day = np.zeros(len(seen.values)) if seen.days is None else np.floor(seen.days + 1e-9)
    days = np.unique(day[trial.tested])
    days = days[np.linspace(0, len(days) - 1, min(len(days), COMPARED_DAYS)).round().astype(int)]
    for number, today in enumerate(days, start=1):
        near = np.abs(day - today) <= reach_days
        window = replace(seen.only(near), days=None)
        part = Trial(trial.groups[near], (trial.tested & (day == today))[near])
        if np.ptp(part.groups):
            try:
                kriger = Kriger(window, settings, executor)
            except UserError:  # too few observations to fit
                continue
            share = FOLD_WORK // (4 * len(days))
            estimates = withheld_estimates(kriger, window, part, executor, lambda _: None, share)
            found[:, np.flatnonzero(near)[part.tested]] = estimates[:, part.tested]
        progress(number / len(days))
    return found


def binned_estimates(values: Floats, bins: Ints, trial: Trial) -> Floats:
    """The mean of the bin's observations outside the withheld group. It has no spread."""
    own = np.unique(np.column_stack([bins, trial.groups]), axis=0, return_inverse=True)[1].ravel()
    offsets = values - values.mean()
    counts = np.bincount(bins)[bins] - np.bincount(own)[own]
    sums = np.bincount(bins, offsets)[bins] - np.bincount(own, offsets)[own]
    means = values.mean() + sums / np.where(trial.tested & (counts > 0), counts, np.nan)
    return np.array([means, np.full(len(values), np.nan)])


def score(observed: Floats, found: Floats) -> dict[str, float]:
    """`SCORES` over the observations that have an estimate. Relative ones are in per cent."""
    known = np.isfinite(found[0])
    if not known.any():
        return {**dict.fromkeys(SCORES, np.nan), "count": 0}
    observed, errors, sd = observed[known], (found[0] - observed)[known], found[1, known]
    relative = (
        100 * errors[observed != 0] / observed[observed != 0]
        if observed.any()
        else np.array([np.nan])
    )
    z = np.abs(errors) / np.maximum(sd, 1e-150)
    density = np.exp(-(z.clip(max=40) ** 2) / 2) / np.sqrt(2 * np.pi)
    crps = np.abs(errors) * (2 * ndtr(z) - 1) + sd * (2 * density - np.pi**-0.5)
    blank = 0 * sd.sum()  # NaN without a spread
    figures = (
        *(known.sum(), np.abs(errors).mean(), np.sqrt(np.mean(errors**2))),
        *(np.abs(relative).mean(), np.sqrt(np.mean(relative**2)), errors.mean()),
        *(np.mean(z > limit) + blank for limit in (1, 2, 3)),
        *(crps.mean(), np.mean(z <= 1.959964) + blank),
    )
    return dict(zip(SCORES, map(float, figures)))


def verdict(scores: dict[str, float]) -> str:
    """Whether the uncertainty can be trusted, in one sentence."""
    count, coverage = round(scores["count"]), scores["coverage"]
    found = f"{100 * coverage:.1f} % of {count:,} withheld observations lie in their 95 % intervals"
    if count < 50:
        return f"It is too soon to say whether the uncertainty can be trusted: {found}."
    if abs(coverage - 0.95) <= max(0.02, 2 * (0.95 * 0.05 / count) ** 0.5):
        return f"The uncertainty can be trusted: {found}."
    size = "small" if coverage < 0.95 else "large"
    return f"The uncertainty cannot be taken at face value, as it is too {size}: {found}."
