"""Point inputs that break other tools."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from everyday import vector
from harness import (
    SQUARE,
    TEMPORARY,
    UTM,
    at,
    band_names,
    covariance_file,
    layer_of,
    maps,
    points,
    refusal,
    reprojected,
    scene,
    wave,
)
from osgeo import gdal
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

X, Y, V = scene()
DAYS = np.arange(len(X)) % 4 + 11
TRUTH = wave(*np.meshgrid(np.arange(500250, 510000, 500), np.arange(5509750, 5500000, -500)))
DATES = {"START": "2003-05-12", "END": "2003-05-13"}
BOTH = ("OUTPUT", "OUTPUT_SD")


def dated(days):
    return [QDate(2003, 5, int(day)) for day in days]


def assert_same(result, expected, within=1e-5):
    for output in BOTH:
        assert result.cube(output) == pytest.approx(expected.cube(output), abs=within)


@pytest.fixture(scope="module")
def clean():
    return maps(points(X, Y, v=V), **SQUARE)


@pytest.fixture(scope="module")
def clean_in_time():
    return maps(points(X, Y, v=V + DAYS / 4, t=dated(DAYS)), TIME_FIELD="t", **SQUARE, **DATES)


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("apart", [0, 1e-6])
def test_repeats_are_repeated_measurements(method, apart):
    layer = points(np.r_[X, X + apart], np.r_[Y, Y], v=np.r_[V + 0.3, V - 0.3])
    result = maps(layer, METHOD=method, **SQUARE)
    assert np.std(result.cube() - TRUTH) < 0.25
    assert (result.cube("OUTPUT_SD") > 0).all()


def test_repeats_under_a_model_without_noise_are_averaged(tmp_path):
    model = covariance_file(
        tmp_path, [{"sill": 1, "space": {"model": "exponential", "range": 3000}}]
    )
    layer = points(np.r_[X, X], np.r_[Y, Y], v=np.r_[V + 0.3, V - 0.3])
    result = at(layer, points(X, Y), MODEL=model, NEIGHBOURS=300)
    assert result.column("estimate") == pytest.approx(V, abs=1e-4)


@pytest.mark.parametrize("method", [0, 1])
def test_equal_values_give_that_value_and_no_spread(method):
    result = maps(points(X, Y, v=0 * V + 7.25), METHOD=method, REPORT=TEMPORARY, **SQUARE)
    assert (result.cube() == 7.25).all() and (result.cube("OUTPUT_SD") == 0).all()
    assert "Every value is 7.25" in result.log


@pytest.mark.portable
def test_bad_rows_are_skipped_and_multipoints_split():
    shapes = [f"MultiPoint (({x} {y}))" for x, y in zip(X, Y)]
    twins, there = "MultiPoint ((501000 5501000), (509000 5509000))", shapes[0]
    extra = [twins, None, "MultiPoint EMPTY", *[there] * 6]
    values = [10.0, 1.0, 1.0, None, np.nan, np.inf, -9999.0, 9.96921e36, 55.0]
    result = maps(
        layer_of("MultiPoint", shapes + extra, v=[*V.tolist(), *values]), NODATA=55, **SQUARE
    )
    split = points([*X, 501000, 509000], [*Y, 5501000, 5509000], v=np.r_[V, 10, 10])
    assert_same(result, maps(split, **SQUARE))
    assert (result["OBSERVATIONS"], result["SKIPPED"]) == (152, 8)
    for count in ("2 with no geometry", "3 with no number", "3 with a fill value", "Split 1 multi"):
        assert count in result.log


def test_a_missing_error_keeps_its_observation():
    errors = [0.1] * (len(X) - 3) + [None, -1.0, -9999.0]
    result = maps(points(X, Y, v=V, e=errors), ERROR_FIELD="e", **SQUARE)
    assert_same(result, maps(points(X, Y, v=V, e=0 * V + 0.1), ERROR_FIELD="e", **SQUARE))
    assert "3 features have a missing" in result.log


def test_numbers_in_text_with_decimal_commas(clean):
    assert_same(maps(points(X, Y, v=[f" {v}".replace(".", ",") for v in V]), **SQUARE), clean)


@pytest.mark.parametrize(
    ("columns", "field"),
    [
        ({"t": [f"2003-05-{day}" for day in DAYS]}, "t"),
        ({"t": [f"{day}.05.2003" for day in DAYS]}, "t"),
        ({"t": 20030500 + DAYS}, "t"),
        ({"t": [QDateTime(date, QTime(0, 0)) for date in dated(DAYS)]}, "t"),
        (
            {
                "t": [
                    QDateTime(d, QTime(2, 0), Qt.TimeSpec.OffsetFromUTC, 7200) for d in dated(DAYS)
                ]
            },
            "t",
        ),
        ({"Year": 0 * DAYS + 2003, "Month": 0 * DAYS + 5, "Day": DAYS}, "Year"),
        ({"year": ["2003"] * len(X), "month": ["05"] * len(X), "day": DAYS}, "day"),
        ({"Year": 0 * DAYS + 2003, "Month": 0 * DAYS + 5, "Day": DAYS}, None),
    ],
)
def test_dates_are_read_as_meant(clean_in_time, columns, field):
    result = maps(points(X, Y, v=V + DAYS / 4, **columns), TIME_FIELD=field, **SQUARE, **DATES)
    assert_same(result, clean_in_time)


def test_day_and_month_that_could_be_swapped():
    layer = points(X, Y, v=V, t=[f"0{day - 10}/05/2003" for day in DAYS])
    assert "day and month could be swapped" in refusal(maps, layer, TIME_FIELD="t")
    result = maps(layer, TIME_FIELD="t", DATE_ORDER=1, **SQUARE)
    assert band_names(result["OUTPUT"]) == [f"2003-05-0{day}T00:00:00Z" for day in (1, 2, 3, 4)]


@pytest.mark.parametrize("count", [150, 1500])
@pytest.mark.parametrize(
    "crs", ["EPSG:4326", "+proj=utm +zone=32 +datum=WGS84 +units=ft", "EPSG:3857"]
)
def test_degrees_metres_and_feet_give_the_same_map(crs, count):
    x, y, values = scene(count)
    crs = crs if "EPSG" in crs else f"PROJ:{crs}"
    layer = points(*reprojected(x, y, crs), crs, v=values)
    expected = maps(points(x, y, v=values), **SQUARE)
    assert_same(maps(layer, TARGET_CRS=UTM, **SQUARE), expected, 0.25 * expected["MEAN_SD"])


def test_a_wrong_or_missing_crs_is_named():
    assert "look like metres" in refusal(maps, points(X, Y, "EPSG:4326", v=V))
    assert "swapped" in refusal(maps, points(V + 20, V + 110, "EPSG:4326", v=V))
    assert "has no CRS" in refusal(maps, points(X, Y, "", v=V))


def test_180_degrees_is_an_ordinary_place():
    east, north, grid = (X - 505_000) / 500, (Y - 5_505_000) / 500, {"PIXEL_SIZE": 1}
    expected = maps(points(east, north, "EPSG:4326", v=V), **grid)
    for longitudes in (east + 180, (east + 360) % 360 - 180, east % 360):
        result = maps(points(longitudes, north, "EPSG:4326", v=V), **grid)
        assert_same(result, expected, 1e-3)
        assert gdal.Open(result["OUTPUT"]).GetGeoTransform()[0] % 180 == 170


@pytest.mark.parametrize("pole", [90, -90])
def test_a_pole_is_an_ordinary_place(pole):
    x, y, values = scene(1200)
    east, north = (x - 505_000) / 500, (y - 5_505_000) / 500
    latitudes = pole * (1 - np.hypot(east, north) / 90)
    layer = points(np.degrees(np.arctan2(north, east)), latitudes, "EPSG:4326", v=values)
    south = pole - 3 if pole > 0 else pole
    result = maps(layer, EXTENT=f"-180,180,{south},{south + 3}", PIXEL_SIZE=5, PIXEL_SIZE_Y=0.1)
    estimate, sd = (result.cube(output)[0, 0 if pole > 0 else -1] for output in BOTH)
    assert estimate == pytest.approx(wave(505_000, 5_505_000), abs=0.08)
    assert np.ptp(sd) < 0.1 * sd.mean()


def test_one_time_gives_a_spatial_map_and_says_so(clean):
    layer = points(X, Y, v=V, t=dated(0 * DAYS + 12))
    result = maps(layer, TIME_FIELD="t", **SQUARE)
    assert_same(result, clean)
    assert band_names(result["OUTPUT"]) == ["2003-05-12T00:00:00Z"]
    assert "nothing is known of change" in maps(layer, TIME_FIELD="t", **SQUARE, **DATES).log


@pytest.mark.parametrize("method", [0, 1])
def test_points_on_one_line(method):
    y = np.full(len(X), 5_505_250.0)
    result = maps(points(X, y, v=wave(X, y) + V - wave(X, Y)), METHOD=method, **SQUARE)
    assert result.cube()[0, 9] == pytest.approx(TRUTH[9], abs=0.2)
    assert result.cube("OUTPUT_SD")[0, 0].min() > 3 * result.cube("OUTPUT_SD")[0, 9].max()


def test_five_points_need_a_model_or_five_more(tmp_path):
    layer = points(X[:5], Y[:5], v=V[:5])
    assert "at least 10 observations" in refusal(maps, layer)
    model = covariance_file(tmp_path, [{"sill": 1, "space": {"model": "matern32", "range": 900}}])
    result = at(layer, layer, MODEL=model)
    assert result.column("estimate") == pytest.approx(V[:5], abs=1e-5)


def test_a_layer_past_the_limit_is_refused_unread(tmp_path):
    path = vector(tmp_path / "a.gpkg", ["Point (500000 5500000)"], v=[1.0])
    with closing(sqlite3.connect(path)) as file, file:
        file.execute("UPDATE gpkg_ogr_contents SET feature_count = 60000000")
    assert "has 60,000,000 points, and the limit is 50,000,000" in refusal(maps, path)


def test_two_million_points(many_points):
    result = maps(many_points, **SQUARE)
    assert result["OBSERVATIONS"] == 2_000_000
    assert np.std(result.cube() - TRUTH) < 0.02  # 5,000 points a cell
    assert result["MEAN_SD"] < 0.03


@pytest.mark.parametrize("factor", [1e-6, 1e14])
def test_tiny_and_huge_values_give_the_same_map_rescaled(clean, factor):
    result = maps(points(X, Y, v=V * factor), **SQUARE)
    for output in BOTH:
        assert result.cube(output) / factor == pytest.approx(clean.cube(output), rel=1e-5)


@pytest.mark.parametrize("range_m", [None, 3000, 30_000])
@pytest.mark.parametrize("count", [150, 900])
def test_a_smooth_field_without_noise_does_not_overshoot(tmp_path, range_m, count):
    x, y, values = scene(count, noise=0)
    terms = [{"sill": 1, "space": {"model": "gaussian", "range": range_m}}]
    model = covariance_file(tmp_path, terms) if range_m else None
    wider = "498000,512000,5498000,5512000"
    (estimate,) = maps(points(x, y, v=values), MODEL=model, EXTENT=wider, PIXEL_SIZE=500).cube()
    if range_m != 30_000:  # which is far too long for the field
        assert estimate[4:-4, 4:-4] == pytest.approx(TRUTH, abs=0.05)
    assert abs(estimate - 10).max() < 4  # the data span 8 to 12


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize(
    "values", [np.random.default_rng(5).normal(size=150), X / 1000], ids=["noise", "ramp"]
)
def test_a_fit_without_structure_or_on_a_bound_is_flagged(values, method):
    result = maps(points(X, Y, v=values), METHOD=method, OUTPUT_DIAGNOSTICS=TEMPORARY, **SQUARE)
    status = result.cube("OUTPUT_DIAGNOSTICS")[
        band_names(result["OUTPUT_DIAGNOSTICS"]).index("status")
    ]
    assert result["FLAGGED"] == np.count_nonzero(status) > 200
    assert "estimates have status" in result.log


def test_a_pixel_size_in_the_wrong_unit_is_refused():
    message = refusal(maps, points(X, Y, v=V), **{**SQUARE, "PIXEL_SIZE": 0.01})
    assert "1.0e+12" in message and "wrong unit" in message


def test_a_field_that_cannot_be_used_is_named():
    layer = points(X, Y, v=V, name=["Maas"] * len(X))
    assert "no field 'co2'" in refusal(maps, layer, FIELD="co2")
    assert "no numbers" in refusal(maps, layer, FIELD="name")
    assert "no dates" in refusal(maps, layer, TIME_FIELD="name")
    layer.setSubsetString("v > 100")
    assert "has no features" in refusal(maps, layer)
