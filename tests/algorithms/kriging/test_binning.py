"""binpoints: which cell and which map each observation falls in."""

import numpy as np
from harness import SQUARE, TEMPORARY, band_names, maps, points, refusal, run, scene
from numpy.testing import assert_allclose, assert_array_equal
from osgeo import gdal

NAN, DEGREES = np.nan, "EPSG:4326"


def bins(layer, **parameters):
    given = {"INPUT": layer, "FIELD": "v", "OUTPUT": TEMPORARY, "OUTPUT_COUNT": TEMPORARY}
    return run("binpoints", **{**given, **parameters})


def test_means_and_counts_match_a_histogram_over_several_tiles():
    x, y, v = scene(20_000)
    result = bins(points(x, y, v=v), **{**SQUARE, "PIXEL_SIZE": 25})
    box = [[5_500_000, 5_510_000], [500_000, 510_000]]
    counts, sums = (np.histogram2d(y, x, 400, box, weights=w)[0][::-1] for w in (None, v))
    assert_array_equal(result.cube("OUTPUT_COUNT")[0], counts)
    assert_allclose(result.cube()[0], sums / np.where(counts, counts, NAN), rtol=1e-6)
    assert result["FILLED"] == (counts > 0).mean()


def test_an_observation_goes_to_the_nearest_map_within_half_a_step():
    times = ["07T23:59:59", "08T00:00:00", "08T23:59:59", "09T00:00:00", "11T00:00:00"]
    layer = points([1] * 5, [1] * 5, DEGREES, v=[1, 2, 4, 8, 16], t=[f"2003-05-{t}" for t in times])
    given = {
        "TIME_FIELD": "t",
        "EXTENT": "0,2,0,2",
        "PIXEL_SIZE": 2,
        "START": "2003-05-08T12:00:00",
    }
    result = bins(layer, END="2003-05-10T12:00:00", **given)
    assert_array_equal(result.cube().ravel(), [3, 8, NAN])
    assert_array_equal(result.cube("OUTPUT_COUNT").ravel(), [2, 1, 0])
    assert (result["OBSERVATIONS"], result["OUTSIDE"]) == (3, 2)
    assert bins(layer, END=given["START"], TIME_STEP=4, **given).cube().ravel() == [3.75]
    assert "5 outside the grid" in refusal(bins, layer, **{**given, "EXTENT": "10,12,0,2"})


def test_there_is_no_seam_and_the_rim_counts():
    layer = points([175, -175, 185, 190, 170], [5, 5, 5, 0, 10], DEGREES, v=[1, 2, 4, 6, 3])
    for extent in ({"EXTENT": "170,190,0,10"}, {"EXTENT": "-190,-170,0,10"}, {}):
        assert_array_equal(bins(layer, PIXEL_SIZE=10, **extent).cube(), [[[2, 4]]])


def test_another_crs_and_no_count():
    layer = points([9.001, 369.001], [50, 50], DEGREES, v=[1, 2])
    grid = {"TARGET_CRS": "EPSG:32632", "EXTENT": "499000,501000,5538000,5539000"}
    result = bins(layer, PIXEL_SIZE=1000, OUTPUT_COUNT=None, **grid)
    assert_array_equal(result.cube(), [[[NAN, 1.5]]])


def test_the_grid_and_the_dates_are_those_of_block_kriging():
    x, y, v = scene(60)
    layer = points(x, y, v=v, t=[f"2003-05-0{1 + k % 3}T13:{k:02}:00" for k in range(60)])
    binned, kriged = (call(layer, TIME_FIELD="t", PIXEL_SIZE=2000) for call in (bins, maps))
    assert band_names(binned["OUTPUT"]) == band_names(kriged["OUTPUT"])
    assert len({gdal.Open(r["OUTPUT"]).GetGeoTransform() for r in (binned, kriged)}) == 1
    assert_array_equal(binned.cube("OUTPUT_COUNT").sum(axis=(1, 2)), [20, 20, 20])
