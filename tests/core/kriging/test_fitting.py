"""The likelihood against its oracle, and what the fits recover."""

import numpy as np
import pytest
from reference import kriging as oracle
from reference import published
from reference.simulation import simulate

from terrakrig.core.kriging.fitting.published import WindowFits
from terrakrig.core.kriging.fitting.reml import Likelihood
from terrakrig.core.kriging.fitting.scales import Scales
from terrakrig.core.kriging.kriger import Kriger
from terrakrig.core.kriging.model import Correlation, CovarianceModel, Term, pack
from terrakrig.core.kriging.observations import Observations
from terrakrig.core.kriging.simulation import RandomField
from terrakrig.core.kriging.support import point_supports
from terrakrig.core.kriging.variogram import correlation_lengths, semivariance
from terrakrig.jobs.kriging import KrigingSettings

SHAPES = ["exponential", "gaussian", "spherical", "matern32", "matern52"]


@pytest.mark.parametrize("shape", SHAPES)
def test_likelihood_and_gradient_equal_the_oracle(as_model, shape):
    rng = np.random.default_rng(0)
    seen = Observations(
        oracle.on_plane(*rng.uniform(0, 50, (2, 90))), rng.normal(size=90), *rng.random((2, 90))
    )
    space = {"model": shape, "range": 20.0, "azimuth": 30.0, "ratio": 0.5}
    time = {"model": shape, "range": 0.7}
    terms = [{"sill": 1.0, "space": space, "time": time}, {"sill": 0.4, "space": space}]
    model = {"terms": terms, "nugget": 0.3, "error_scale": 0.8}
    table, groups = seen.table(0.0, 1.0, seen.order(0)), [np.arange(50), np.arange(50, 90)]
    likelihood, (structure, parameters) = Likelihood(table, groups, 1.0), pack(as_model(model), 0.0)
    free = np.arange(structure.size)
    cost, gradient, _ = likelihood.evaluate(structure, parameters, free)
    blocks = [table[rows] for rows in groups]
    costs = [
        oracle.restricted_cost(model, b[:, :3], b[:, 3], b[:, 5], b[:, 7] ** 0.5) for b in blocks
    ]
    assert cost == pytest.approx(sum(costs), abs=1e-6)

    def nudged(step):
        moved = structure.to_parameters(structure.to_coordinates(parameters) + step)
        return likelihood.evaluate(structure, moved, free)[0]

    slopes = [(nudged(step) - nudged(-step)) / 2e-5 for step in 1e-5 * np.eye(structure.size)]
    assert gradient == pytest.approx(slopes, abs=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_reported_range_is_where_correlation_is_one_over_e(shape):
    structure, parameters = pack(CovarianceModel((Term(1.0, Correlation(shape, 7.0)),)), 0.0)
    km, days = correlation_lengths(structure, parameters[None])
    assert oracle.CORRELATIONS[shape](km[0] / 7) == pytest.approx(np.exp(-1), abs=1e-4)
    assert np.isnan(days[0])


@pytest.mark.parametrize("shape", ["exponential", "matern32", "gaussian"])
def test_the_simulator_has_the_covariance_it_is_given(shape):
    model = CovarianceModel((Term(2.0, Correlation(shape, 5.0), Correlation("gaussian", 2.0)),))
    rng = np.random.default_rng(1)
    field, points = RandomField(model, rng), rng.uniform(0, 5000, (4000, 3))
    now, later = field(points, np.array([0.0, 1.0])), field(points + [4, 0, 0], np.array([1.0]))
    expected = 2 * oracle.CORRELATIONS[shape](0.8) * np.exp(-0.25)
    assert now[0].var() == pytest.approx(2, rel=0.1)
    assert np.mean(now[0] * later[0]) == pytest.approx(expected, abs=0.15)


def test_the_fit_recovers_range_noise_and_misreported_errors(executor):
    world = simulate(0, range_km=40, a_day=3000)
    seen = Observations(
        oracle.on_plane(world.x, world.y), world.values, world.days, world.errors / 2
    )
    kriger = Kriger(seen, KrigingSettings(), executor)
    assert kriger.model.error_scale == pytest.approx(4, rel=0.15)
    assert kriger.range_km == pytest.approx(40, rel=0.25)
    assert kriger.model.terms[0].space.model == "exponential"


def test_the_fit_finds_anisotropy(executor):
    rng = np.random.default_rng(2)
    points, none = oracle.on_plane(*rng.uniform(0, 100, (2, 1200))), np.zeros(1200)
    space = {"model": "exponential", "range": 30, "azimuth": 120, "ratio": 0.25}
    matrix = oracle.covariance({"terms": [{"sill": 1, "space": space}]}, points, none, points, none)
    values = np.linalg.cholesky(matrix + 0.05 * np.eye(1200)) @ rng.normal(size=1200)
    found = Kriger(Observations(points, values), KrigingSettings(), executor).model.terms[0].space
    assert found.azimuth == pytest.approx(120, abs=8)
    assert found.ratio == pytest.approx(0.25, abs=0.1)


def test_local_fits_follow_noise_that_varies_from_place_to_place(executor):
    world = simulate(3, noise=0.01, a_day=4000)
    noise = np.random.default_rng(3).normal(0, 0.3 * 5 ** (world.x / 1000))
    seen = Observations(oracle.on_plane(world.x, world.y), world.values + noise, world.days)
    kriger, x = Kriger(seen, KrigingSettings(), executor), np.array([200.0, 500.0, 800.0])
    targets = point_supports(oracle.on_plane(x, np.full(3, 500.0)))
    found = kriger.predict(kriger.neighbourhood(), targets, np.full(3, 2.0))
    assert np.sqrt(found.nugget) == pytest.approx(0.3 * 5 ** (x / 1000), rel=0.15)


@pytest.fixture(scope="module")
def soundings():
    world = simulate(4, range_km=150)
    points = oracle.on_globe(world.x / 111, world.y / 111)
    return Observations(points, world.values, world.days * 1.0, world.errors / 2, oracle.EARTH_KM)


def test_the_published_sample_has_the_published_weights(soundings):
    table, centre = (
        soundings.table(400.0, 1.0, soundings.order(0))[:1500],
        oracle.on_globe(4.0, 5.0),
    )
    scales, rng = Scales.of(table), np.random.default_rng(0)
    weights = published.sampling_weights(table[:, :3], table[:, 3], centre, 1.0, 20.0)

    def traits(sample):
        return np.log(np.linalg.norm(sample[:, :3] - centre, axis=1)).mean(), sample[:, 3].mean()

    ours, theirs = [], []
    for seed in range(150):
        fits = WindowFits(
            table, scales, oracle.EARTH_KM, KrigingSettings(seed=seed, fit_sample_size=100), 20.0
        )
        ours.append(traits(fits.sample(np.r_[centre, 1.0])))
        theirs.append(traits(table[rng.choice(1500, 100, False, weights / weights.sum())]))
    assert np.mean(ours, axis=0) == pytest.approx(np.mean(theirs, axis=0), abs=0.03)


@pytest.mark.parametrize("place", [(2.0, 2.0), (7.0, 4.0), (4.5, 8.0)])
def test_the_published_fit_is_as_good_as_scipys_on_all_pairs(soundings, place):
    table = soundings.table(400.0, 1.0, soundings.order(0))
    fits = WindowFits(table, Scales.of(table), oracle.EARTH_KM, KrigingSettings(), 10.0)
    sample = fits.sample(np.r_[oracle.on_globe(*place), 2.0])
    parameters, _ = fits.fit(sample)
    km, days, seen = published.pairs_of(
        sample[:, :3], sample[:, 3], sample[:, 5], sample[:, 7] ** 0.5
    )
    modelled = parameters[0] + semivariance(fits.structure, parameters, km, days)
    assert ((modelled - seen) ** 2).sum() < 1.0002 * published.fit_product_sum(km, days, seen)[1]


def test_the_published_method_krigs_with_its_own_fit_and_500_neighbours(soundings, executor):
    kriger = Kriger(soundings, KrigingSettings("published"), executor, footprint_km=10.0)
    centre = oracle.on_globe([4.0], [5.0])
    found = kriger.predict(kriger.neighbourhood(), point_supports(centre), np.array([2.0]))
    table = soundings.table(0.0, 1.0, soundings.order(0))
    fits = WindowFits(table, Scales.of(table), oracle.EARTH_KM, KrigingSettings(), 10.0)
    sample = fits.sample(np.r_[centre[0], 2.0])
    pairs = published.pairs_of(sample[:, :3], sample[:, 3], sample[:, 5], sample[:, 7] ** 0.5)
    columns = (soundings.positions, soundings.days, soundings.values, soundings.errors)
    estimate, variance = oracle.krige(
        published.fit_product_sum(*pairs)[0], *columns, centre, 2.0, 500
    )
    assert found.estimate[0] == pytest.approx(estimate, abs=0.05 * variance**0.5)
    assert found.sd[0] ** 2 == pytest.approx(variance, rel=0.05)
