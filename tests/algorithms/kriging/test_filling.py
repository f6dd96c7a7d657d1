"""Holes in rasters and cubes."""

import numpy as np
import pytest
from harness import TEMPORARY, band_names, layer_of, raster, refusal, run, wave
from osgeo import gdal

EAST, NORTH = np.meshgrid(500_050 + 100 * np.arange(70), 5_509_950 - 100 * np.arange(50))
TRUTH = (wave(EAST, NORTH) + np.random.default_rng(0).normal(0, 0.03, EAST.shape)).round(2)
HOLE = np.hypot(EAST - 503_000, NORTH - 5_507_500) < 1200
CLOUDY = np.where(HOLE, np.nan, TRUTH)
TIMES = [f"2022-12-14T{hour}:00:00Z" for hour in (17, 15, 16, 20)]


def filled(source, **parameters):
    return run(
        "fillgaps", **{"INPUT": source, "OUTPUT": TEMPORARY, "OUTPUT_SD": TEMPORARY, **parameters}
    )


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return filled(raster(tmp_path_factory.mktemp("clean") / "a.tif", CLOUDY))


def test_a_hole_is_filled_smoothly_and_the_rest_is_unchanged(clean):
    (estimate,), (sd,) = clean.cube(), clean.cube("OUTPUT_SD")
    assert np.array_equal(estimate[~HOLE], TRUTH[~HOLE].astype(np.float32))
    assert clean["FILLED"] == HOLE.sum() and not sd[~HOLE].any()
    assert np.mean(abs(estimate - TRUTH)[HOLE] < 1.96 * sd[HOLE]) > 0.9
    assert np.std((estimate - TRUTH)[HOLE]) < 0.05
    kinks = np.diff(np.where(HOLE, estimate, np.nan), 2, axis=1)
    assert np.nanmax(abs(kinks)) < 0.02  # a patch's edge would be one


@pytest.mark.parametrize("form", ["scaled", "untagged", "south-up", "vrt"])
def test_however_a_raster_is_stored_it_gives_the_same(clean, tmp_path, form):
    path = tmp_path / "a.tif"
    if form == "scaled":
        counts = np.where(HOLE, 0, (TRUTH - 5) * 100).round().astype(int)
        raster(path, counts, Scale=0.01, Offset=5, NoDataValue=0)
    elif form == "south-up":
        raster(path, CLOUDY[::-1], north=5_505_000, pixel=(100, 100))
    else:
        raster(path, np.where(HOLE, -9999, TRUTH))
    if form == "vrt":
        gdal.Translate(str(path := tmp_path / "a.vrt"), str(tmp_path / "a.tif"))
    assert filled(path).cube() == pytest.approx(clean.cube(), abs=2e-3)


def test_a_cube_is_filled_from_the_times_round_a_hole(tmp_path):
    texture = np.random.default_rng(1).normal(0, 1, EAST.shape)
    truth = np.array([TRUTH + texture + 0.1 * hour for hour in (17, 15, 16, 20)])
    truth += np.random.default_rng(2).normal(0, 0.05, truth.shape)
    cube = truth.copy()
    cube[2, HOLE] = np.nan
    result = filled(raster(tmp_path / "a.tif", cube, times=TIMES), OUTPUT=tmp_path / "b.nc")
    assert band_names(result["OUTPUT_SD"]) == TIMES
    assert np.std((result.cube() - truth)[2, HOLE]) < 0.4  # from its own time alone it is 1
    assert band_names(filled(result["OUTPUT"])["OUTPUT"]) == TIMES


@pytest.mark.portable
def test_bands_without_times_are_filled_alone_and_only_in_the_mask(clean, tmp_path):
    ring = "500000 5500000, 503000 5500000, 503000 5510000, 500000 5510000, 500000 5500000"
    source = raster(tmp_path / "a.tif", np.array([CLOUDY, 100 * CLOUDY, np.nan * CLOUDY]))
    first, second, empty = filled(source, MASK=layer_of("Polygon", [f"Polygon (({ring}))"])).cube()
    assert np.array_equal(np.isnan(first), HOLE & (EAST > 503_000)) and np.isnan(empty).all()
    assert second / 100 == pytest.approx(first, abs=5e-3, nan_ok=True)


def test_a_raster_that_cannot_be_filled_is_named(tmp_path):
    assert "all gaps" in refusal(filled, raster(tmp_path / "a.tif", np.nan * CLOUDY))
    assert "no CRS" in refusal(filled, raster(tmp_path / "b.tif", CLOUDY, crs=""))
