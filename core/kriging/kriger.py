"""Kriging as a whole: fit once, then estimate any supports at any times."""

from __future__ import annotations

import copy
import math
from concurrent.futures import Executor
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from ...errors import UserError
from ...jobs.kriging import MOST_NEIGHBOURS
from ..arrays import Bools, Floats, Ints
from ..feedback import Feedback
from ..tasks import Inline
from . import solver
from .allowance import variance_factor
from .drift import FREE_SLOPE, SLOPE_PRECISION, Drift
from .fitting import Fit
from .local import ParameterField, fit_nodes
from .model import ERROR_SCALE, NUGGET, CovarianceModel, Term, pack, unpack
from .neighbours import balanced_neighbours, covarying_neighbours
from .observations import DAY, ERROR2, VALUE, Observations
from .published import Sampling, WindowFits
from .scales import SAMPLE, Scales, distinct_places
from .selection import Form, select_model
from .solver import Neighbourhood
from .stability import NO_NOISE, stable_nugget
from .status import Status
from .support import Supports
from .variogram import correlation_lengths

FEWEST_TO_FIT, FEWEST_PLACES, FEW = 10, 3, 100
PUBLISHED_NEIGHBOURS, POOLED_SAMPLE = 500, 3000


class Method(IntEnum):
    LOCAL_LIKELIHOOD = 0
    PUBLISHED = 1


@dataclass(frozen=True)
class KrigingSettings:
    method: Method = Method.LOCAL_LIKELIHOOD
    model: CovarianceModel | None = None  # with one, nothing is fitted
    neighbours: int | None = None  # exactly so many, by covariance; None: the method's own rule
    seed: int = 0
    local: bool = True  # whether the likelihood fit is refined at nodes
    form: Form = field(default_factory=Form)
    sampling: Sampling = field(default_factory=Sampling)
    footprint_km: float | None = None  # the floor on distance in the published sampling weights


@dataclass(frozen=True)
class Estimates:
    """A value a target, in the units of the observations."""

    estimate: Floats
    sd: Floats  # of the true value
    status: Ints
    distance_km: Floats  # to the observation that is nearest in space and time
    time_gap_days: Floats  # to that same observation
    sill: Floats
    range_km: Floats  # at which the correlation is down to 1/e
    range_days: Floats
    nugget: Floats
    error_scale: Floats

    def sd_of_measurement(self, reported_error: Floats | float) -> Floats:
        return np.sqrt(self.sd**2 + self.nugget + self.error_scale * reported_error**2)


class Kriger:
    """Making one fits the covariance. `predict` is pure, and may run on many threads at once."""

    def __init__(
        self,
        observations: Observations,
        settings: KrigingSettings,
        executor: Executor,
        feedback: Feedback | None = None,
    ) -> None:
        feedback = feedback or Feedback()
        values = observations.values
        _check(observations, settings)
        self._settings, self._executor = settings, executor
        self._constant = settings.model is None and bool(values.min() == values.max())
        self._offset = float(values[0] if self._constant else np.sort(values).mean())
        self._scale = _unit(values, settings.model)
        self._order = observations.order(settings.seed, executor)
        table = observations.table(self._offset, self._scale, self._order)
        self._drift = Drift(observations.covariates, table)
        self._table = self._drift.removed_from(table)
        self._status = Status.OK
        self._best: Fit | None = None
        self._source: ParameterField | WindowFits
        if self._constant:
            feedback.warn(f"Every value is {values[0]:g}, so that is the estimate, with no spread.")
            self._use(CovarianceModel((Term(1.0),)), observations.radius_km, Status.CONSTANT)
        elif settings.model is not None:
            self._use_given(settings.model, observations.radius_km, feedback)
        else:
            self._fit(observations.radius_km, feedback)
        self._all = self._by_covariance(self._table, executor)

    @property
    def model(self) -> CovarianceModel | None:
        """The model of the whole data set; the published method has none."""
        if self._constant or isinstance(self._source, WindowFits):
            return None
        return self.overall()[0]

    @property
    def node_count(self) -> int:
        return len(self._source.radii2) if isinstance(self._source, ParameterField) else 0

    @property
    def range_km(self) -> float:
        return float(correlation_lengths(self._source.structure, self._overall[None])[0][0])

    @property
    def typical_error(self) -> float:
        """The root mean square of the reported errors."""
        return math.sqrt(self._table[:, ERROR2].mean()) * self._scale

    @property
    def is_published(self) -> bool:
        return self._settings.method == Method.PUBLISHED

    @property
    def is_literal(self) -> bool:
        """Whether neighbours and footprints follow the paper's rules to the letter."""
        return bool(self._settings.neighbours) or self.is_published

    @property
    def neighbour_count(self) -> int:
        """Where they are chosen by covariance."""
        return self._settings.neighbours or PUBLISHED_NEIGHBOURS

    def targets_a_task(self, around: Neighbourhood) -> int:
        """So many take about a tenth of a second."""
        if isinstance(self._source, WindowFits):
            return 16
        return 1024 if around.shared else min(max(8_000_000 // around.size**2, 4), 1024)

    def task_bytes(self, around: Neighbourhood) -> float:
        """0 where it is too little to matter."""
        size = self._settings.sampling.size if isinstance(self._source, WindowFits) else 0
        return 40.0 * most**2 if (most := max(size, around.size)) > 1000 else 0.0

    def neighbourhood(self, detail_km: float = 0.0, for_shapes: bool = False) -> Neighbourhood:
        """Prepare the search for supports in which nothing finer than `detail_km` matters."""
        uniform = self.node_count == 1
        arguments = (self._table, self._source.structure, self._overall)
        if self._constant:
            return self._all._replace(size=1, shared=False)
        if self.is_literal:
            around = self._all
        else:
            around = balanced_neighbours(*arguments, uniform, detail_km, for_shapes, self._executor)
        if self._best is None:
            return around._replace(slope_precision=self._all.slope_precision)
        return around._replace(allowance=variance_factor(around, self._best, self._executor))

    def without(self, withheld: Bools, like: Neighbourhood) -> tuple[Kriger, Neighbourhood]:
        """The same fit over fewer observations, and a search for points tuned `like` another.

        It uses one core, so a task may call it.
        """
        rest, kept = copy.copy(self), ~withheld[self._order]
        rest._table = table = self._table[kept]
        rest._all = around = self._by_covariance(table, Inline())
        if not (self._constant or self.is_literal):
            model, speed = (self._source.structure, self._overall), like.rule.speed
            uniform = self.node_count == 1
            around = balanced_neighbours(table, *model, uniform, 0.0, False, Inline(), speed)
        return rest, around._replace(allowance=like.allowance, slope_precision=like.slope_precision)

    def among(self, chosen: Ints, like: Neighbourhood) -> Neighbourhood:
        """Just these rows of `space_time`, and one factorisation for all the targets of a call."""
        return like._replace(table=self._table[chosen], size=len(chosen), shared=True)

    def space_time(self) -> Floats:
        """The observations as rows of (x, y, z, day), in an order of the kriger's own."""
        return self._table[:, : DAY + 1]

    def residuals(self) -> Floats:
        """The values less their mean and overall drift, in the order of `space_time`."""
        return self._table[:, VALUE] * self._scale

    @property
    def slopes(self) -> Floats:
        """Of the value on each covariate, over all the data."""
        return self._drift.slopes * self._scale

    def overall(self) -> tuple[CovarianceModel, Status]:
        """One model for all the data. The published method fits it to a random sample of them."""
        parameters, status = self._overall, self._status
        if isinstance(self._source, WindowFits):
            parameters, status = self._source.fit(self._table[:POOLED_SAMPLE])
        return unpack(self._source.structure, parameters).rescaled(self._scale), status

    def predict(self, around: Neighbourhood, supports: Supports, days: Floats) -> Estimates:
        """`days` has a time for each support; it is 0 for observations without times."""
        structure = self._source.structure
        days = np.array(days, dtype=float)
        places = np.column_stack([supports.centres, days])
        if around.shared:  # one factorisation means one model
            parameters, status = self._source.at(places.mean(axis=0, keepdims=True))
            parameters, status = parameters.repeat(len(days), axis=0), status.repeat(len(days))
        else:
            parameters, status = self._source.at(places)
        drift = self._drift.over(supports)
        solved = solver.krige(around, structure, parameters, supports, days, np.nan_to_num(drift))
        trend = self._drift.trend(drift)
        everything = self._all._replace(anchors=around.anchors)
        distance_km, time_gap_days = solver.nearest_data(everything, structure, supports, days).T
        stabilised = (solved[:, solver.STABILISED] > 0) & (status == Status.OK)
        status = np.where(stabilised, Status.STABILISED, status)
        unit = 0.0 if self._constant else self._scale
        range_km, range_days = correlation_lengths(structure, parameters)
        status = np.where(np.isnan(solved[:, solver.ESTIMATE]), Status.FIT_FAILED, status)
        return Estimates(
            estimate=self._offset + unit * (trend + solved[:, solver.ESTIMATE]),
            sd=unit * np.sqrt(around.allowance * solved[:, solver.VARIANCE]) + 0 * trend,
            status=np.where(np.isnan(trend), Status.NO_COVARIATE, status),
            distance_km=distance_km,
            time_gap_days=time_gap_days,
            sill=unit**2 * parameters[:, structure.sills].sum(axis=1),
            range_km=range_km,
            range_days=range_days,
            nugget=unit**2 * parameters[:, NUGGET],
            error_scale=parameters[:, ERROR_SCALE],
        )

    def _by_covariance(self, table: Floats, executor: Executor) -> Neighbourhood:
        model, count = (self._source.structure, self._overall), self.neighbour_count
        around = covarying_neighbours(table, *model, count, self.node_count == 1, executor)
        is_given = self._settings.model is not None
        return around._replace(slope_precision=FREE_SLOPE if is_given else SLOPE_PRECISION)

    def _use(self, model: CovarianceModel, radius_km: float, status: Status) -> None:
        structure, self._overall = pack(model, radius_km)
        self._source = ParameterField.uniform(structure, self._overall, status)

    def _use_given(self, model: CovarianceModel, radius_km: float, feedback: Feedback) -> None:
        structure, self._overall = pack(model.rescaled(1 / self._scale), radius_km)
        nugget = stable_nugget(self._table, structure, self._overall, self._settings.seed)
        status = Status.OK
        if nugget > max(self._overall[NUGGET], NO_NOISE):
            status = Status.STABILISED
            feedback.warn(
                "The data are rougher than the smooth covariance model without noise allows, which "
                f"would make the map overshoot. A nugget of {nugget * self._scale**2:.3g} is used. "
                "To choose it yourself, set 'nugget' in the covariance file."
            )
        self._overall[NUGGET] = nugget
        self._source = ParameterField.uniform(structure, self._overall, status)

    def _fit(self, radius_km: float, feedback: Feedback) -> None:
        table, settings, executor = self._table, self._settings, self._executor
        _check_enough_to_fit(table, feedback)
        scales = Scales.of(table)
        if self.is_published:
            self._source = WindowFits(
                table, scales, radius_km, settings.sampling, settings.footprint_km, settings.seed
            )
            self._overall = self._source.start
            return
        seed, progress = settings.seed, feedback.progress
        overall = select_model(
            table, scales, radius_km, settings.form, seed, executor, lambda s: progress(s / 2)
        )
        self._best, self._overall = overall.fit, overall.fit.parameters
        self._status = overall.status
        if not settings.local:
            self._source = ParameterField.uniform(
                overall.fit.structure, self._overall, self._status
            )
            return
        self._source = fit_nodes(
            table, scales, overall, seed, executor, lambda share: progress(0.5 + share / 2)
        )


def _unit(values: Floats, model: CovarianceModel | None) -> float:
    """The size of the values' variation. All the work is done in this unit."""
    if model is not None:
        return math.sqrt(sum(term.sill for term in model.terms) or model.nugget or 1.0)
    return float(np.sort(values).std()) or 1.0


def _check(observations: Observations, settings: KrigingSettings) -> None:
    if not len(observations.values):
        raise UserError("There are no observations to krige. Give at least one point with a value.")
    if settings.neighbours is not None and not 1 <= settings.neighbours <= MOST_NEIGHBOURS:
        raise UserError(
            f"The number of neighbours is {settings.neighbours}. Give one from 1 to "
            f"{MOST_NEIGHBOURS}, or leave it unset."
        )


def _check_enough_to_fit(table: Floats, feedback: Feedback) -> None:
    places = len(distinct_places(table[:SAMPLE]))
    if len(table) < FEWEST_TO_FIT or places < FEWEST_PLACES:
        raise UserError(
            f"Too few points: fitting a covariance needs at least {FEWEST_TO_FIT} observations at "
            f"{FEWEST_PLACES} or more places, and there are {len(table)} at {places}. "
            "Add points, or give a covariance file."
        )
    if len(table) < FEW:
        feedback.warn(
            f"The covariance is fitted to only {len(table)} observations, so the standard "
            f"deviations may be too small. They become dependable from about {FEW}."
        )
