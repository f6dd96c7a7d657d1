"""The fused process against dense matrices, and its members against their scenes."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from reference import fused as dense

from terrakrig.core.tasks import thread_pool
from terrakrig.core.uncertainty.fitting import fit_published, fit_structured
from terrakrig.core.uncertainty.fused import FusedModel, Sampler
from terrakrig.core.uncertainty.gaps import fit_with_gaps
from terrakrig.core.uncertainty.lattice import Lattice, to_modes, to_pixels
from terrakrig.core.uncertainty.likelihood import deviance, with_best_pattern
from terrakrig.core.uncertainty.noise import CorrelatedNoise, with_error
from terrakrig.core.uncertainty.realisations import Simulator
from terrakrig.core.uncertainty.trend import SURFACE, WEATHER, Trend
from terrakrig.core.uncertainty.variograms import Reproduction, SpatialStatistics
from terrakrig.errors import UserError

SMALL = Lattice((12, 16), 4)
TRUE = FusedModel(
    unmixing=np.array([[1.0, 0.6], [-0.5, 1.2]]),
    order=np.array([1.0, 2.2]),
    kappa2=np.array([0.2, 0.5]),
    nugget=np.array([0.1, 0.05]),
    between=np.array([[1.0, -0.6], [-0.6, 0.8]]),
    decay=0.6,
)


def drawn(model, lattice, seed=0):
    return Sampler(model, lattice)(np.random.default_rng(seed)).astype(float)


def reproduction(images, simulator, count=6):
    found = Reproduction.of({str(k): image for k, image in enumerate(images)})
    found.members.extend(
        SpatialStatistics.of(simulator.draw(np.random.default_rng(k))) for k in range(count)
    )
    return found


def test_the_likelihood_equals_the_dense_one():
    images = np.random.default_rng(0).normal(size=(2, *SMALL.shape))
    found, _ = deviance(TRUE, SMALL, to_modes(images), np.ones(SMALL.shape))
    expected = dense.deviance(images, dense.covariance(TRUE, SMALL.shape, 4))
    assert found == pytest.approx(expected, rel=1e-10)


def test_the_published_likelihood_equals_the_dense_one_and_no_other_k_is_likelier():
    images, rng = drawn(TRUE, SMALL), np.random.default_rng(1)
    found, model = with_best_pattern(TRUE, SMALL, to_modes(images))
    pattern = to_pixels(model.pattern).ravel()

    def with_k(root):
        return dense.deviance(images, dense.covariance(TRUE, SMALL.shape, 4, root @ root.T))

    assert found == pytest.approx(with_k(pattern[:, None]), rel=1e-10)
    for _ in range(3):
        root = np.column_stack([pattern, 0 * pattern]) + rng.normal(0, 0.03, (len(pattern), 2))
        assert with_k(root) > found


@pytest.mark.parametrize("name", ["unmixing", "order", "kappa2", "nugget", "between", "decay"])
def test_the_slopes_of_the_likelihood(name):
    modes, kept = to_modes(drawn(TRUE, SMALL)), np.ones(SMALL.shape)
    kept[:2, :2] = 0
    value, slope = getattr(TRUE, name), getattr(deviance(TRUE, SMALL, modes, kept)[1], name)
    step = 1e-6 * np.random.default_rng(0).normal(size=np.shape(value))
    step = step + step.T if name == "between" else step
    size = value if name in ("kappa2", "nugget") else 1
    up, down = (replace(TRUE, **{name: value + sign * size * step}) for sign in (1, -1))
    change = deviance(up, SMALL, modes, kept)[0] - deviance(down, SMALL, modes, kept)[0]
    assert change / 2 == pytest.approx(np.sum(slope * step), rel=1e-4)


def test_draws_have_the_dense_covariance():
    sampler, rng = Sampler(TRUE, SMALL), np.random.default_rng(0)
    root = np.linalg.cholesky(dense.covariance(TRUE, SMALL.shape, 4))
    white = np.linalg.solve(root, np.transpose([sampler(rng).ravel() for _ in range(3000)]))
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 0.11


@pytest.mark.parametrize("cloud", [0, 0.2])
def test_known_parameters_are_recovered(cloud):
    lattice, rng = Lattice((160, 160), 8), np.random.default_rng(0)
    clouds = CorrelatedNoise(lattice.shape, (10, 10)).draw(rng)
    valid = clouds >= np.quantile(clouds, cloud)

    def fit(images, start):
        return fit_structured(images, lattice, np.ones(lattice.shape), start)

    model = fit_with_gaps(drawn(TRUE, lattice) * valid, valid, lattice, fit, rng)
    rank = np.argsort(model.order)
    signs = np.sign((model.unmixing[rank] * TRUE.unmixing).sum(axis=1))
    print(model)
    assert signs[:, None] * model.unmixing[rank] == pytest.approx(TRUE.unmixing, abs=0.08)
    assert model.order[rank] == pytest.approx(TRUE.order, rel=0.2)
    assert model.kappa2[rank] == pytest.approx(TRUE.kappa2, abs=0.15)
    assert model.nugget[rank] == pytest.approx(TRUE.nugget, abs=0.06)
    between = np.outer(signs, signs) * model.between[np.ix_(rank, rank)]
    assert between == pytest.approx(TRUE.between, abs=0.25)
    assert model.decay == pytest.approx(TRUE.decay, abs=0.2)


def test_the_published_form_recovers_its_parameters():
    """With few basis functions, since an unstructured K takes all of their modes for itself."""
    lattice, between = Lattice((200, 200), 40), np.array([[2.0, -1.0], [-1.0, 2.0]])
    unmixing, ones = np.linalg.inv(np.linalg.cholesky(between)), np.ones(2)
    smooth = drawn(FusedModel(unmixing, ones, 0.3 * ones, 0 * ones, np.eye(2), 0.0), lattice)
    noisy = smooth + np.random.default_rng(1).normal(0, 0.3, smooth.shape)
    model = fit_published(noisy, lattice, 0.09 * ones)
    assert np.linalg.inv(model.unmixing.T @ model.unmixing) == pytest.approx(between, rel=0.04)
    assert model.kappa2 == pytest.approx(0.3 * ones, abs=0.05)


@pytest.mark.parametrize(
    "pattern",
    [
        "sudan_pivots_landsat8/pysebal/L8_[LNls]*.tif",
        "pytseb_vineyard_airborne/ExampleImage_[LN]*I.tif",
        "mendoza_landsat8/*band[145]*.tif",
    ],
)
def test_members_keep_a_real_scenes_variograms_and_correlations(data, executor, pattern):
    folder, _, name = pattern.rpartition("/")
    images = []
    for path in sorted(data(folder).glob(name)):
        with rasterio.open(path) as dataset:
            images.append(dataset.read(1, masked=True).astype(float).filled(np.nan))
    images = np.array(images) + 0 * np.sum(images, axis=0)
    simulator = Simulator(images, SURFACE, False, executor)
    found, member = reproduction(images, simulator), simulator.draw(np.random.default_rng(0))
    assert len(images) > 1 and found.variogram_error() < 0.2 and found.correlation_error() < 0.025
    for own, image in zip(member, images):
        assert np.array_equal(np.isnan(own), np.isnan(image)) and np.nanstd(own - image) > 0
        assert np.nanmin(image) <= np.nanmin(own) and np.nanmax(own) <= np.nanmax(image)


def test_no_tile_edge_shows_and_the_threads_do_not_matter():
    image = CorrelatedNoise((60, 900), (4, 4)).draw(np.random.default_rng(0))
    image[:, 700:] = np.nan
    ensembles = []
    for threads in (1, 3):
        with thread_pool(threads) as pool:
            simulator = Simulator([image], SURFACE, False, pool)
        ensembles.append(np.array([simulator.draw(np.random.default_rng(k))[0] for k in range(30)]))
    assert len(simulator.patches) == 3 and ensembles[0].tobytes() == ensembles[1].tobytes()
    steps = np.sqrt(np.mean(np.diff(ensembles[0][..., :700]) ** 2, axis=(0, 1)))
    assert steps.max() < 1.2 * np.median(steps) and steps.min() > 0.8 * np.median(steps)


@pytest.mark.parametrize("is_published", [False, True])
@pytest.mark.parametrize("design", [SURFACE, WEATHER])
def test_awkward_rasters(executor, design, is_published):
    base = CorrelatedNoise((31, 47), (3, 3)).draw(np.random.default_rng(0))
    images = [1e15 * base, 1e-5 * base, 0 * base + 7, 1.0 * (base > 1)]
    member = Simulator(images, design, is_published, executor).draw(np.random.default_rng(0))
    assert np.isfinite(member).all() and (member[2] == 7).all()
    assert 0.5 < member[0].std() / 1e15 < 1.5 and 0.5 < member[1].std() / 1e-5 < 1.5
    assert is_published or np.corrcoef(member[0].ravel(), member[1].ravel())[0, 1] > 0.99
    with pytest.raises(UserError, match="needs 200"):
        Simulator([base[:10, :10]], design, is_published, executor)


@pytest.mark.parametrize("length", [0, 3, 70])
def test_known_errors_have_their_size_and_correlation(length):
    noise, rng = CorrelatedNoise((6, 40), (length, length)), np.random.default_rng(0)
    draws = np.array([noise.draw(rng) for _ in range(1500)])
    assert draws.std(axis=0) == pytest.approx(1, abs=0.07)
    correlation = np.mean(draws[..., 3:] * draws[..., :-3]) / draws.var()
    assert correlation == pytest.approx(np.exp(-3 / length) if length else 0, abs=0.03)
    positive = with_error(2.0, 1.0, draws, True)
    assert positive.min() > 0 and (positive.mean(), positive.std()) == pytest.approx(
        (2, 1), abs=0.07
    )


def test_a_saved_trend_is_smaller_than_its_images_and_projects_the_same():
    images = np.random.default_rng(0).normal(size=(4, 160, 160))
    trend = Trend(SURFACE, images, images[0] < 2)
    assert len(saved := pickle.dumps(trend)) < images.nbytes
    assert np.array_equal(pickle.loads(saved)(images), trend(images))
