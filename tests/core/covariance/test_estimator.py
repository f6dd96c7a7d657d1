"""The empirical covariance, from a cube on disk to its file."""

import numpy as np
import pytest
from cubes import geotiff, refusal
from estimating import box, estimate, polygons
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Geod, Transformer
from reference.covariance import by_slices, pair_by_pair

from terrakrig.core.covariance import estimator
from terrakrig.core.covariance.status import Status
from terrakrig.core.months import parse_months
from terrakrig.errors import UserError


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("cubes") / "cube.tif"


def noise(*shape, gaps=0.0, seed=0):
    rng = np.random.default_rng(seed)
    cube = (290 + rng.normal(size=shape).cumsum(axis=2) + rng.normal(size=shape[1:])).astype("f4")
    cube[rng.random(shape) < gaps] = np.nan
    return cube


def assert_literal(found, window, expected):
    assert found.pairs[window].sum() == sum(pairs for pairs, _ in expected.values())
    assert np.array_equal(np.isnan(found.covariance[window]), found.pairs[window] == 0)
    assert found.status[window] == (Status.OK if expected else Status.TOO_MANY_GAPS)
    for (distance, lag), (pairs, covariance) in expected.items():
        at = window, np.abs(found.distance - distance).argmin(), lag
        assert found.pairs[at] == pairs
        assert abs(found.covariance[at] - covariance) <= 1e-5 * expected[0, 0][1]


def test_the_pair_counts_of_the_published_example(path):
    found = estimate(geotiff(path, noise(3, 3, 3), range(3)))
    counts = {(0, 0): 27, (0, 1): 18, (0, 2): 9, (1, 0): 36, (2, 0): 18, (2, 2): 12}
    assert {lag: found.pairs[0][lag] for lag in counts} == counts
    assert (found.x.tolist(), found.y.tolist()) == ([1.5], [8.5])


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.integers(2, 5),
    st.sampled_from([0, 0.1, 0.22]),
    st.sampled_from(["band", "pixel"]),
    st.sampled_from([2, 64]),
)
def test_it_equals_the_literal_pairs(path, seed, size, gaps, interleave, chunk):
    rng = np.random.default_rng(seed)
    hours = np.r_[0, 1, 2 + rng.permutation(14)[:7]]
    cube = noise(len(hours), size + 1, size + 2, gaps=gaps, seed=seed)
    cube[0] = noise(1, size + 1, size + 2)
    jitter = rng.integers(-1, 2, len(hours)) / 3600
    raster = geotiff(path, cube, hours + jitter, interleave=interleave)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(estimator, "CHUNK_STEPS", chunk)
        patch.setattr(estimator, "BUFFER_BYTES", 400 * chunk**3)
        found = estimate(raster, size, 1, max_time_lag_hours=4)
    assert len(found.x) == 6 and found.time_lag.tolist() == [0, 1, 2, 3, 4]
    for window, (row, column) in enumerate(np.ndindex(2, 3)):
        part = cube[:, row : row + size, column : column + size]
        assert_literal(found, window, pair_by_pair(part, hours, 4))


@pytest.mark.parametrize("size", [50, 70])
def test_large_windows_over_many_steps_equal_numpy_slices(path, size):
    cube = noise(150, size, size, gaps=0.1)
    cube[::7, : size // 3] = np.nan
    found, (pairs, covariance) = estimate(geotiff(path, cube, range(150)), size), by_slices(cube, 9)
    assert np.array_equal(found.pairs[0], pairs)
    assert np.abs(found.covariance[0] - covariance).max() < 1e-5 * covariance[0, 0]


@pytest.mark.parametrize("scale", [1e-25, 1e20])
def test_tiny_and_huge_values_only_rescale_it(path, scale):
    cube = noise(6, 8, 8) - 290
    plain, scaled = (estimate(geotiff(path, cube * k, range(6))).covariance for k in (1, scale))
    assert np.allclose(scaled / scale**2, plain, atol=1e-5 * plain[0, 0, 0])


def test_each_gate_drops_its_step(path):
    cube = noise(5, 20, 20)
    cube[1].flat[::4] = np.nan  # a quarter, which still passes
    cube[2].flat[::4] = cube[2, 0, 1] = np.nan
    cube[3, :5] = np.nan  # the centroid moves by an eighth
    raster = geotiff(path, cube, range(5))
    assert estimate(raster, 20).steps == [4]
    assert estimate(raster, 20, max_shift_share=0.12).steps == [3]
    assert estimate(raster, 20, max_missing_share=0.3).steps == [5]


def test_repeated_times_are_averaged_and_south_up_is_the_same(path):
    cube = noise(4, 6, 6)
    clean = estimate(geotiff(path, cube, range(4)), 4, 2)
    twice = np.concatenate([cube, cube[1:2] + cube[0] - 290, cube[1:2] - cube[0] + 290])[:, ::-1]
    found = estimate(geotiff(path, twice, [0, 1, 2, 3, 1, 1], (0, 4, 1, 1)), 4, 2)
    assert np.array_equal(found.pairs, clean.pairs) and np.array_equal(found.y, clean.y)
    assert np.allclose(found.covariance, clean.covariance, atol=1e-3) and "averaged" in found.log


def test_zones_equal_the_literal_pairs_and_say_why_they_are_empty(path):
    cube = noise(6, 8, 9, gaps=0.05)
    triangle = [[1, 3], [7.2, 3], [1, 9.2], [1, 3]]
    rings = [triangle, box(362, 4, 365, 6), box(50, 50, 52, 52), box(3.1, 5.1, 3.2, 5.2), None]
    zones = polygons(path.with_name("zones"), [*rings, box(-1, 2, 9, 10)])
    found = estimate(geotiff(path, cube, range(6)), zones=zones)
    inside = np.tri(6, dtype=bool)
    assert_literal(found, 0, pair_by_pair(cube[:, 1:7, 1:7], range(6), 5, inside))
    assert_literal(found, 1, pair_by_pair(cube[:, 4:6, 2:5], range(6), 5))
    outside, small = Status.OUTSIDE_THE_CUBE, Status.SMALLER_THAN_A_PIXEL
    assert found.status[2:].tolist() == [outside, small, outside, Status.OK]


def test_rows_and_columns_stay_apart_where_their_spacing_differs(path):
    cube = noise(4, 3, 6)
    raster = geotiff(path, cube, range(4), (500_000, 0, 1000, -2000), "EPSG:32631")
    found = estimate(raster, 6000, in_km=True)
    assert_literal(found, 0, pair_by_pair(cube, range(4), 3, spacing=(1, 2)))
    found = estimate(geotiff(path, noise(4, 4, 4), range(4), (0, 60.2, 0.1, -0.1)), in_km=True)
    along = {axis: found.window_distance[0, found.axis == axis][0] for axis in (1, 2)}
    # At 60 degrees north on WGS 84, a degree east is 55.800 km and a degree north 111.412 km.
    assert along == pytest.approx({1: 5.5800, 2: 11.1412}, abs=1e-4)


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"),
    [("EPSG:3857", 10, 24), ("EPSG:3857", 10, 60), ("EPSG:5070", -96, 38), ("EPSG:4326", 10, 0)],
)
def test_lags_in_kilometres_are_geodesics_where_a_crs_is_not_to_scale(
    path, crs, longitude, latitude
):
    pixel = 0.01 if crs == "EPSG:4326" else 1000
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    raster = geotiff(
        path, noise(3, 6, 6), range(3), (x - 3 * pixel, y + 3 * pixel, pixel, -pixel), crs
    )
    found, back = (
        estimate(raster, 6 * pixel, in_km=True),
        Transformer.from_crs(crs, 4326, always_xy=True),
    )
    for axis, (dx, dy) in {1: (2.5 * pixel, 0), 2: (0, 2.5 * pixel)}.items():
        ends = *back.transform(x - dx, y - dy), *back.transform(x + dx, y + dy)
        # The scale bends over 5 km by the square of that angle on the globe, which is 6e-7.
        expected = pytest.approx(Geod(ellps="WGS84").inv(*ends)[2] / 1000, rel=1e-6)
        assert found.window_distance[0, found.axis == axis][-1] == expected


def test_months_and_local_daytime(path):
    hours = np.r_[0:24, 24 * 30 : 24 * 31]  # 1 June and 1 July
    raster = geotiff(path, noise(48, 2, 182), hours, (-1, 1, 1, -1))
    assert set(estimate(raster, 2, 90, months="7").steps) == {24}
    assert "2024-06-01" in refusal(estimate, raster, months="12,1,2")
    # On the equator the sun is up from 6 to 18, local time.
    found = estimate(raster, 2, 90, months="6", daytime_only=True, daytime_margin_hours=2.5)
    assert set(found.steps) == {7}
    raster = geotiff(path, noise(3, 2, 182), [11, 12, 13], (-1, 1, 1, -1))
    night = Status.NO_DAYTIME_STEPS
    assert estimate(raster, 2, 90, daytime_only=True).status.tolist() == [0, night, night]
    raster = geotiff(path, noise(2, 2, 2), [0, 1], (0, 1, 1, -1))
    assert "night" in refusal(estimate, raster, daytime_only=True)


@pytest.mark.parametrize("kind", ["polygons", "fraction", "per cent", "no-data"])
@pytest.mark.parametrize(("coast", "kept"), [(6.4, [0, 0, 3]), (6.2, [0, 3, 3])])
def test_a_window_needs_two_thirds_land_and_a_pixel_three_tenths(path, kind, coast, kept):
    land = np.tile(np.arange(120) < 10 * coast - 0.5, (60, 1))
    forms = {"fraction": land * 1.0, "per cent": land * 100.0, "no-data": np.where(land, 1, np.nan)}
    if kind == "polygons":
        mask = polygons(path.with_name("land"), [box(-5, -5, coast, 20)])
    else:
        mask = geotiff(path.with_name("land.tif"), forms[kind], place=(0, 10, 0.1, -0.1))
    found = estimate(geotiff(path, noise(3, 6, 12), range(3)), 6, 3, land=mask)
    assert found.status.tolist() == kept and np.isnan(found.covariance[found.status > 0]).all()


def test_what_cannot_work_is_refused_with_its_cause(path):
    cube = noise(3, 10, 10)
    assert "Build a time cube" in refusal(estimate, geotiff(path, cube))
    assert "Cloud" in refusal(estimate, geotiff(path, cube * np.nan, range(3)))
    raster = geotiff(path, cube, [0, 24, 48])
    assert "degree" in refusal(estimate, raster, 50_000)
    assert "less than a pixel" in refusal(estimate, raster, 4, 0.01)
    assert "24 hours" in refusal(estimate, raster, max_time_lag_hours=8)
    classes = geotiff(path.with_name("land.tif"), np.full((10, 10), 17, "u1"))
    assert "no share of land" in refusal(estimate, raster, land=classes)


@pytest.mark.parametrize(
    ("text", "months"),
    [
        ("6-9", [6, 7, 8, 9]),
        ("12,1,2", [1, 2, 12]),
        (" 11 – 2; 06 ", [1, 2, 6, 11, 12]),
        ("Jun to September", [6, 7, 8, 9]),
        ("", list(range(1, 13))),
    ],
)
def test_months_as_people_write_them(text, months):
    assert parse_months(text) == months


@pytest.mark.parametrize("text", ["0-5", "13", "6-", "ju", "1-2-3", "6.5"])
def test_months_that_mean_nothing(text):
    assert "1 is January" in refusal(parse_months, text)


@given(st.text("0123-,; jun²", max_size=8))
def test_any_text_gives_months_or_a_clear_error(text):
    try:
        assert set() < set(parse_months(text)) <= set(range(1, 13))
    except UserError as error:
        assert text in str(error)
