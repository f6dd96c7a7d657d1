"""Merging, stitching, channels and votes, on arrays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.fields import farm, matched, merge_one_by_one
from skimage.measure import label

from terrakrig.core.geometry.grid import Tile
from terrakrig.core.segmentation.merging import merge_regions
from terrakrig.core.segmentation.palette import Sample
from terrakrig.core.segmentation.stitching import segment_scene
from terrakrig.core.segmentation.voting import SIDE, Votes, plan_tiles
from terrakrig.core.segmentation.watershed import from_image

SEEDS = st.integers(0, 2**32 - 1)


def same_partition(one, other):
    pairs = len(np.unique(np.stack([one.ravel(), other.ravel()]), axis=1).T)
    return pairs == len(np.unique(one)) == len(np.unique(other))


def regions_of(bands):
    return from_image(Sample([bands]).for_edges().apply(bands), 1.0)


@settings(max_examples=40)
@given(SEEDS, st.floats(0.2, 0.9))
def test_merging_in_rounds_equals_merging_one_pair_at_a_time(seed, threshold):
    rng = np.random.default_rng(seed)
    regions = label(rng.integers(0, 5, (7, 9)), connectivity=1)
    # Equal borders may be taken in either order, so each pixel pair gets a value of its own.
    regions, strengths = np.kron(regions, np.ones((2, 2), int)), rng.random((14, 18))
    merged = merge_regions(regions, strengths, lambda borders: borders.strength / threshold)
    assert same_partition(merged, merge_one_by_one(regions, strengths, threshold))
    assert np.array_equal(merged == 0, regions == 0)


@settings(max_examples=40)
@given(SEEDS, st.integers(3, 40), st.integers(1, 6))
def test_stitching_gives_the_untiled_fields_largest_first(executor, seed, side, least):
    regions = np.random.default_rng(seed).choice([-1, 0, 1, 1, 1, 2, 2], (31, 26))
    labels, pixels = segment_scene(
        regions.shape,
        lambda tile: regions[tile.slices],
        (least, 90),
        executor,
        lambda _: None,
        side,
    )
    whole = label(regions.clip(0), connectivity=1)
    sizes = np.bincount(whole.ravel())[whole]
    whole[(sizes < least) | (sizes > 90)] = 0
    assert same_partition(labels.clip(0), whole) and np.array_equal(labels < 0, regions < 0)
    assert np.array_equal(pixels, np.bincount(labels[labels > 0])[1:])
    assert (np.diff(pixels) <= 0).all()


def test_tile_edges_do_not_show_in_real_fields(data, executor):
    import rasterio

    with rasterio.open(data("denmark_fields_s2/S2_visible_20160508.tif")) as dataset:
        bands = dataset.read().astype(float)
    palette = Sample([bands]).for_edges()

    def segment(tile):
        return from_image(palette.apply(bands[(..., *tile.slices)]), 1.0)

    whole, tiled = (
        segment_scene(bands.shape[1:], segment, (20, np.inf), executor, lambda _: None, side)[0]
        for side in (1000, 120)
    )
    assert matched(whole, tiled, overlap=0.9) > 0.97
    seams = [113, 226, 339]
    borders = [(np.diff(labels)[:, np.subtract(seams, 1)] != 0).sum() for labels in (whole, tiled)]
    assert borders[1] <= 1.05 * borders[0]


@pytest.mark.parametrize("noise", [0, 0.01, 0.03])
@pytest.mark.parametrize("bands", [1, 2, 3, 30])
def test_the_watershed_finds_simulated_plots(bands, noise):
    image, truth = farm(bands=bands, noise=noise)
    assert matched(truth, regions_of(image), overlap=0.7) > 0.9


@settings(max_examples=10)
@given(SEEDS)
def test_units_and_the_order_of_bands_do_not_matter(seed):
    rng, (image, _) = np.random.default_rng(seed), farm(60, 15, 4, seed=seed)
    scales = 10.0 ** rng.integers(-6, 12, (4, 1, 1))
    other = rng.permutation((image + rng.uniform(-50, 50, (4, 1, 1))) * scales)
    assert matched(regions_of(image), regions_of(other), overlap=0.95) > 0.95


def test_bands_that_differ_only_by_noise_do_no_harm():
    image, truth = farm(bands=1, noise=0)
    copies = image + np.random.default_rng(0).normal(0, 0.01, (6, *truth.shape))
    palette = Sample([copies]).for_edges()
    gains = np.linalg.norm(palette.weights, axis=1)
    assert gains[1:].max(initial=0) < gains[0]
    assert matched(truth, regions_of(copies), overlap=0.99) == 1


def test_a_cloud_in_one_band_leaves_no_outline():
    image, truth = farm(bands=4)
    image[1:3, 30:85, 17:90] = np.nan
    assert matched(truth, regions_of(image), overlap=0.8) == 1


@pytest.mark.parametrize("bands", [1, 2, 3, 7])
def test_the_picture_for_the_network_is_stretched_by_percentiles(bands):
    image = 5000 + 300 * farm(bands=bands)[0]
    image[:, :20] = np.nan
    image[:, 50, 50] = 1e6
    picture, _, known = Sample([image]).for_viewing().apply(image)
    assert np.array_equal(known, np.isfinite(image[0])) and np.isfinite(picture).all()
    assert np.allclose(np.percentile(picture[:, known], [2, 98], axis=1).T, [0, 1], atol=1e-4)


@given(st.integers(1, 900), st.integers(1, 900))
def test_every_pixel_is_prompted_by_one_tile_and_away_from_its_edge(rows, columns):
    prompted = np.zeros((rows, columns), int)
    for tile, own in plan_tiles((rows, columns)):
        assert (tile.rows, tile.columns) == (min(rows, SIDE), min(columns, SIDE))
        assert (own.row >= 28 or not tile.row) and (own.column >= 28 or not tile.column)
        prompted[tile.slices][own.slices] += 1
    assert (prompted == 1).all()


def test_a_small_mask_outvotes_a_large_one_and_a_window_is_no_border():
    votes, small = Votes((200, 200)), np.zeros((96, 96), bool)
    small[40:50, 40:50] = True
    votes.add(np.ones((96, 96), bool), 50, 50)
    votes.add(small, 50, 50)
    shares = votes.shares(Tile(0, 0, 200, 200))
    assert shares[95, 89:91].min() > 0.99 and shares[95, 95] == 0 and np.isnan(shares[0, 0])
    assert np.count_nonzero(shares > 0) == 12**2 - 8**2
