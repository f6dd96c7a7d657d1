"""The downscaling solver against dense matrices, and its parts against what they must keep."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import CRS
from reference import downscaling as dense

from terrakrig.core.downscaling.assembly import Assembly, Window
from terrakrig.core.downscaling.components import Component, crop, matern, memberships
from terrakrig.core.downscaling.fieldfit import Kernel, Status, fit_field
from terrakrig.core.downscaling.gaps import CoarseImage, prefill, with_holes
from terrakrig.core.downscaling.harmonics import Cycles, Regression
from terrakrig.core.downscaling.mosaic import blocks
from terrakrig.core.downscaling.pieces import Observations, Piece
from terrakrig.core.downscaling.psf import Blur, Psf
from terrakrig.core.downscaling.published import Published
from terrakrig.core.downscaling.scene import Frame, Scene
from terrakrig.core.downscaling.selection import fit_combined
from terrakrig.core.downscaling.solver import Tiling, solve
from terrakrig.core.geometry.grid import Grid, Tile
from terrakrig.core.tasks import thread_pool

PSF = Psf(160.0, 70.0, (30.0, 30.0))
SEEDS = st.integers(0, 2**32 - 1)


@settings(max_examples=25)
@given(SEEDS, st.floats(0.3, 2.0), st.booleans())
def test_blurred_covariances_equal_the_dense_products(seed, sd, is_aligned):
    rng, shape, pixel = np.random.default_rng(seed), (26, 23), (20.0, 30.0)
    rows, columns = rng.uniform(7.5, 14.5, (2, 20))
    if is_aligned:
        rows, columns = np.repeat(rows[:4], 5), np.tile(columns[:5], 4)
    components = [Component(2.0, 50.0), Component(1.0, math.inf)]
    for length in (8.0, 25.0, 70.0, 400.0, math.inf):
        top, left = map(int, rng.integers(0, 15, 2))
        image = rng.normal(size=rng.integers(1, 9, 2))
        components += [
            Component(0.7, length, image, top, left),
            Component(0.3, length, rng.random(shape)),
        ]
    psf, tile = Blur(rows, columns, (sd, 0.8 * sd)), Tile(5, 8, 9, 11)
    blur = np.array([psf.apply(unit.reshape(shape)) for unit in np.eye(math.prod(shape))]).T
    covariance = dense.summed_covariance(components, shape, pixel)
    assembly = Assembly(Window(shape, pixel, psf, 1e-12), crop(components, Tile(0, 0, 23, 26)))
    cross, variance = assembly.predicted(tile)
    wanted = np.arange(math.prod(shape)).reshape(shape)[tile.slices].ravel()
    assert blur.sum(axis=1) == pytest.approx(1)
    assert assembly.observed() == pytest.approx(blur @ covariance @ blur.T, abs=1e-8)
    assert cross == pytest.approx(blur @ covariance[:, wanted], abs=1e-8)
    assert variance == pytest.approx(covariance.diagonal()[wanted], abs=1e-8)


@pytest.fixture(scope="module", params=["combined", "published"])
def small(request, executor):
    """A piece with fields, roads, a gappy guide and a cloud; a prior; and the dense answer."""
    rng, side, apron = np.random.default_rng(1), 56, 70
    labels = dense.chequerboard((side, side), 14) * (np.arange(side) % 28 != 0)
    sds, lengths = rng.uniform(0.5, 2, 17), rng.uniform(1, 4, 17)
    truth, guide = dense.simulate_published(labels, sds, lengths, 2, rng)
    if request.param == "combined":
        truth = truth + 2 * guide + rng.normal(0, 3, 17)[labels]
    guide[:, 40:] = np.nan
    places = np.argwhere(np.ones((18, 18))) * 7 / 3 + 8.1
    places = places[np.hypot(*(places - 20).T) > 4]
    pixels = dense.pixels_of(np.ones((side, side)))
    blur = dense.blur_matrix(places, pixels, PSF.sd[0], reach=8)
    values = blur @ truth.ravel() + rng.normal(0, 0.1, len(blur))
    observations = Observations(*(places.T + apron), values, 0 * values, 0 * values + 1, 0 * values)
    guides = np.pad(guide, apron, constant_values=np.nan)[None]
    piece = Piece(Tile(apron + 8, apron + 8, 40, 40), observations, np.pad(labels, apron), guides)
    if request.param == "combined":
        model = fit_combined([piece], PSF, {}, 0.1, executor)
        prior, whole = (
            replace(model.prior(piece), adaptive=False, least_variance=None),
            Tile(apron, apron, side, side),
        )
        assert model.variances["Field offsets"] > 0 and model.slopes.any()
        covariance = dense.summed_covariance(crop(prior.components, whole), (side, side), PSF.pixel)
        trend = (prior.background + prior.detail)[whole.slices].ravel()
    else:
        kernels = {k: Kernel(sds[k] ** 2, 30 * lengths[k]) for k in range(17)}
        model = Published(PSF, kernels, kernels[0], level=0.0, noise=0.01)
        prior, trend = model.prior(piece), np.zeros(side * side)
        covariance = dense.block_covariance(pixels, labels.ravel(), sds, lengths)
    mean, variance = dense.krige(covariance, blur, values - blur @ trend, 0.01)
    answer = np.reshape([mean + trend, variance], (2, side, side))[:, 8:48, 8:48]
    return piece, prior, model.tolerance, answer


def solved(piece, prior, tiling):
    sums = solve(piece.observations, prior, PSF, tiling, piece.inner, np.ones(piece.shape, bool))
    sums = sums[(..., *piece.inner.slices)]
    return sums[:2] / sums[2]


def test_tiles_whose_margins_hold_the_scene_equal_the_dense_solve(small):
    piece, prior, _, (mean, variance) = small
    found = solved(piece, prior, Tiling(16, 2, 42, 1e-11))
    assert (abs(found[0] - mean) / np.sqrt(variance)).max() < 1e-4
    assert found[1] == pytest.approx(variance, rel=1e-4)


def test_the_default_tiles_stay_within_a_small_part_of_the_spread(small):
    piece, prior, tolerance, (mean, variance) = small
    found = solved(piece, prior, replace(Tiling.suited_to(PSF), tolerance=tolerance))
    errors = (found[0] - mean) / np.sqrt(variance)
    assert errors.std() < 0.06 and abs(errors).max() < 0.5
    assert np.sqrt(found[1]) == pytest.approx(np.sqrt(variance), rel=0.05)


def test_blocks_join_without_a_seam_and_on_any_number_of_threads():
    fine = Grid(CRS.from_epsg(32611), 500_000.0, 4e6, 30.0, 30.0, 280, 273)
    coarse = replace(fine, pixel_x=70.0, pixel_y=70.0, columns=120, rows=117)
    values = np.random.default_rng(0).normal(size=(117, 120)).cumsum(axis=0).cumsum(axis=1) / 30
    frame, scene = Frame(coarse, CoarseImage(values), fine), Scene(fine, None, [], {})
    model, tiling = Published(PSF, {}, Kernel(1.0, 90.0), 0.0, 0.01, 9.0), Tiling(16, 4, 4)

    def read(tile, apron):
        return scene.piece(frame, PSF.reach, tile, apron)

    def mosaic(threads):
        found = np.full((2, 273, 280), np.nan)
        with thread_pool(threads) as pool:
            for tile, *images in blocks(fine, read, everywhere, model, pool, tiling):
                found[(..., *tile.slices)] = images
        return found

    def everywhere(tile):
        return np.ones((tile.rows, tile.columns), bool)

    corner = read(Tile(224, 224, 48, 48), 40)  # across the corner of four blocks
    in_one = solved(corner, model.prior(corner), replace(tiling, tolerance=model.tolerance))
    found = mosaic(1)
    assert np.array_equal(found, mosaic(3))
    assert found[:, 228:272, 228:272] == pytest.approx(in_one[:, 4:, 4:], abs=1e-5)


@pytest.mark.parametrize("range_m", [80.0, 240.0, 960.0])
def test_the_ladder_of_gaussians_is_close_to_an_exponential(range_m):
    lags = 30.0 * np.arange(60)
    found = sum(
        k.variance * np.exp(-0.5 * (lags / k.length) ** 2) for k in matern(0.5, range_m, PSF)
    )
    assert found == pytest.approx(np.exp(-lags / range_m), abs=0.03)


@settings(max_examples=20)
@given(SEEDS, st.sampled_from([0.0, 0.5, 0.8]))
def test_memberships_add_up_to_one(seed, edge_blur):
    labels = np.random.default_rng(seed).choice([0, 3, 7, 70_000], (6, 7)).repeat(3, 0).repeat(3, 1)
    total = np.zeros(labels.shape)
    for _, _, image, top, left in memberships(labels, edge_blur).values():
        total[top : top + len(image), left : left + image.shape[1]] += image
    assert total[3:-3, 3:-3] == pytest.approx(1)


@settings(max_examples=25)
@given(SEEDS, st.integers(0, 2), st.integers(0, 1))
def test_harmonics_equal_least_squares_on_each_pixels_own_dates(seed, annual, daily):
    rng = np.random.default_rng(seed)
    days, cube = 19_000 + rng.uniform(0, 700, 30), rng.normal(300, 5, (30, 3, 4))
    cube[rng.random(cube.shape) < 0.2] = np.nan
    cube[1:, 0, 0] = np.nan
    design = Cycles(annual, daily).design(days)
    regression = Regression(design.shape[1], (3, 4))
    for row, image in zip(design, cube):
        regression.add(row, image)
    coefficients, squares, counts = regression.solve()
    assert np.isnan(coefficients[:, 0, 0]).all()
    for row, column in list(np.ndindex(3, 4))[1:]:
        known = np.isfinite(series := cube[:, row, column])
        expected, (misfit,), *_ = np.linalg.lstsq(design[known], series[known], rcond=None)
        assert coefficients[:, row, column] == pytest.approx(expected, abs=1e-6)
        assert (squares[row, column], counts[row, column]) == pytest.approx((misfit, known.sum()))


@settings(max_examples=25)
@given(SEEDS, st.floats(0.05, 0.9))
def test_fills_keep_what_was_measured_and_stay_within_its_range(seed, share):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((30, 40)) < share, np.nan, rng.normal(300, 3, (30, 40)))
    values[5:20, 10:30], values[:, :4] = np.nan, np.nan
    known = np.isfinite(values)
    image = prefill(values, wanted := with_holes(known))
    assert not wanted[:, :4].any() and np.array_equal(np.isfinite(image.values), wanted)
    assert np.array_equal(image.values[known], values[known])
    assert np.array_equal(image.fill_variances > 0, wanted & ~known)
    assert (
        np.nanmin(values) <= np.nanmin(image.values) <= np.nanmax(image.values) <= np.nanmax(values)
    )


def test_a_fields_fit_finds_the_nugget_and_minds_neither_units_nor_levels():
    rng, inside = np.random.default_rng(3), np.ones((30, 30), bool)
    images = dense.simulate_published(0 * inside, [2.0], [2.5], 8, rng)
    images += rng.normal(0, 0.3, images.shape)
    images[0, :10] = np.nan
    fit = fit_field(images, inside, (30.0, 30.0))
    assert fit == pytest.approx((Status.OK, 75, 4, 0.09), rel=0.15)
    rescaled = fit_field(1e-5 * (images + 50 * rng.random((8, 1, 1))), inside, (30.0, 30.0))
    assert rescaled[1:3] == pytest.approx((fit.length, 1e-10 * fit.variance), rel=1e-6, abs=0)
    assert fit_field(0 * images, inside, (30.0, 30.0)).status == Status.FLAT
    assert (
        fit_field(images[:, :4, :4], inside[:4, :4], (30.0, 30.0)).status == Status.TOO_FEW_PIXELS
    )
