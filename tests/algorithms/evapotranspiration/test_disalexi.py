"""Daily ET from rasters as people have them."""

import numpy as np
import pytest
import valley
from harness import TEMPORARY, band_names, raster, refusal
from osgeo import gdal
from valley import ALBEDO, COARSE, COARSE_PIXEL, LAI, LST, NORTH, WEST, call, cell_means, saved

ALL = dict.fromkeys(("OUTPUT_FLUXES", "OUTPUT_AIR_TEMPERATURE", "OUTPUT_FLAGS"), TEMPORARY)


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    return valley.inputs(tmp_path_factory.mktemp("vallée"))


@pytest.fixture(scope="module")
def plain(given):
    return call("disalexi", given, **ALL)


def test_the_plain_model_closes_the_balance(plain):
    net, ground, sensible, latent, soil, canopy = plain.cube("OUTPUT_FLUXES")
    assert net == pytest.approx(ground + sensible + latent, abs=1e-3)
    assert latent == pytest.approx(soil + canopy, abs=1e-3)
    assert plain.cube()[0] == pytest.approx(latent / 820 * 27 / 2.45, rel=1e-5)
    assert plain["MEAN_ET"] == pytest.approx(plain.cube().mean()) and plain["FLAGGED"] == 0
    assert band_names(plain["OUTPUT"]) == [f"{valley.TIME}Z"]
    assert np.all(plain.cube("OUTPUT_AIR_TEMPERATURE") == 298)


def test_with_a_coarse_map_no_weather_is_needed(given, tmp_path):
    coarse = saved(tmp_path, "coarse", COARSE, pixel=COARSE_PIXEL)
    result = call("disalexi", given, COARSE_ET=coarse, **dict.fromkeys(valley.WEATHER))
    assert cell_means(result.cube()[0]) == pytest.approx(COARSE, abs=0.01)
    assert (result["MATCHED_CELLS"], result["UNMATCHED_CELLS"]) == (6, 0)
    assert "No wind speed is given" in result.log and "clear sky" in result.log


def test_a_global_coarse_map_has_no_seam_at_its_edge(given, tmp_path):
    place = {"west": -0.03, "north": 51.52, "pixel": 0.001, "crs": "EPSG:4326"}
    images = {"LST": LST, "ALBEDO": ALBEDO, "LAI": LAI}
    scene = {name: saved(tmp_path, name, image, **place) for name, image in images.items()}
    world = np.full((2, 18_000), 3.0)
    world[:, [-1, 0]] = COARSE[:, :2]
    coarse = saved(tmp_path, "world", world, **{**place, "west": 0, "pixel": 0.02})
    result = call("disalexi", given, **scene, COARSE_ET=coarse, MIN_COVERAGE=60, **ALL)
    middle = result.cube()[0, :, 10:50].reshape(2, 20, 2, 20).mean(axis=(1, 3))
    assert middle == pytest.approx(COARSE[:, :2], abs=0.01) and result["UNMATCHED_CELLS"] == 4
    assert np.abs(np.diff(result.cube("OUTPUT_AIR_TEMPERATURE"), 2)).max() < 0.05
    assert np.all(result.cube("OUTPUT_FLAGS")[0, :, :10] == 9)


def test_however_the_inputs_are_stored_they_give_the_same(given, plain, tmp_path):
    hours = [f"2024-07-15T{hour}:00:00Z" for hour in ("07", "10", "14")]
    winds = np.ones((3, 4, 4)) * [[[9]], [[3]], [[7]]]
    degrees = {"west": 8, "north": 51, "pixel": 0.5, "crs": "EPSG:4326"}
    counts = np.round(np.kron(LAI, np.ones((2, 2))) * 5000).astype(int)
    result = call(
        "disalexi",
        given,
        LST=saved(tmp_path, "ECO_20240715T103000_LST", LST - 273.15, UnitType="degC"),
        TIME=None,
        ALBEDO=saved(tmp_path, "b", ALBEDO[::-1], north=NORTH - 1200, pixel=(30 + 1e-13, 30)),
        LAI=saved(tmp_path, "c", counts, pixel=15, Scale=2e-4),
        WIND=20,
        WIND_RASTER=raster(tmp_path / "d.tif", winds, times=hours, **degrees),
        AIR_TEMPERATURE=24.85,
        OUTPUT=tmp_path / "été 1.nc",
    )
    assert np.percentile(np.abs(result.cube() - plain.cube()), 99) < 1e-3
    assert "'d' is resampled" in result.log and "The grid is that of 'ECO_" in result.log


def test_a_stated_unit_and_an_extent(given, plain, tmp_path):
    fahrenheit = saved(tmp_path, "a", LST * 1.8 - 459.67)
    extent = f"{WEST + 300},{WEST + 901},{NORTH - 600},{NORTH + 999}"
    result = call("disalexi", given, LST=fahrenheit, LST_UNIT=2, EXTENT=extent)
    assert result.cube() == pytest.approx(plain.cube()[:, :20, 10:31], abs=1e-3)


def test_each_odd_pixel_has_its_flag(given, plain, tmp_path):
    lst, lai, cover = LST.copy(), LAI.copy(), np.full(LST.shape, 40)
    height, wind = np.full((2, *LST.shape), np.nan)
    lai[0, 0], wind[0, 1], cover[0, 2], height[0, 3], cover[0, 4] = 0, 0.2, 80, 45, 7
    lst[0, 2:9], lai[0, 5], lai[0, 6] = [296, 300, LST[0, 4], 335, 335, np.nan, 900], 1, 1
    rasters = {"LST": lst, "LAI": lai, "LAND_COVER": cover}
    rasters.update(CANOPY_HEIGHT_RASTER=height, WIND_RASTER=wind)
    paths = {name: saved(tmp_path, name, image) for name, image in rasters.items()}
    result = call("disalexi", given, **paths, **ALL)
    (daily,), (flag, bits) = result.cube(), result.cube("OUTPUT_FLAGS")
    expected = np.array([1, 2, 3, 4, 5, 8, 8, 11, 12])
    assert np.all(bits[0, :9].astype(int) >> (expected - 1) & 1) and np.all(flag[0, :9] >= expected)
    assert np.all((daily[0, :7] >= 0.01) & (daily[0, :7] < 12)) and np.isnan(daily[0, 7:9]).all()
    assert daily[1:] == pytest.approx(plain.cube()[0, 1:], abs=1e-3) and not flag[1:].any()
    assert "unknown to ESA WorldCover: 7." in result.log


def test_the_users_own_land_cover_table(given, plain, tmp_path):
    rows = ["nlcd;aleafv;aleafn;adeadv;adeadn;hmin;hmax;xl;omega"]
    rows += [f"{code};0,83;0,35;0,49;0,13;0,1;{top};0,05;0,83" for code, top in ((1, 0.6), (5, 3))]
    (table := tmp_path / "classes.csv").write_text("\n".join(rows))
    cover = saved(tmp_path, "cover", np.where(valley.ROW < 20, 1, 5))
    assert "unknown to NLCD and to ESA WorldCover: 1, 5" in refusal(
        call, "disalexi", given, LAND_COVER=cover
    )
    change = call("disalexi", given, LAND_COVER=cover, LAND_COVER_TABLE=table).cube() - plain.cube()
    assert np.abs(change[0, :20]).max() < 1e-3 and change[0, 20:].mean() < -0.2


def test_one_raster_in_two_boxes_is_refused(given):
    assert "the same raster" in refusal(call, "disalexi", given, LAI=given["ALBEDO"])


def far(values, **how):
    return values, {"west": 700_000, **how}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"LST": (LST - 273.15, {})}, "LST_UNIT"),
        ({"LST": (np.round((LST - 200) / 0.005).astype(int), {})}, "raw counts"),
        ({"LST": (np.nan * LST, {})}, "full cloud"),
        ({"ALBEDO": (100 * ALBEDO, {})}, "albedo (ALBEDO, 'ALBEDO') is typically"),
        ({"LAI": far(LAI)}, "'LAI' does not overlap"),
        ({"LAI": None}, "LAI"),
        ({"TIME": None}, "Give TIME"),
        ({"TIME": "2024-07-15T23:00:00"}, "night"),
        ({"TIME": "2024-07-15T17:00:00"}, "not local time"),
        ({"VAPOUR_PRESSURE": 14}, "hPa"),
        ({"DAILY_INSOLATION": 310}, "0.0864"),
        ({"AIR_TEMPERATURE": 77}, "air temperature"),
        ({"COARSE_ET": far(COARSE, pixel=600)}, "coarse ET 'COARSE_ET' does not overlap"),
        ({"COARSE_ET": (28 * COARSE, {"pixel": 600})}, "0.0353"),
        ({"COARSE_ET": (0 * COARSE + 15.5, {"pixel": 600}), "MAX_SHIFT": 15}, "No air temperature"),
        ({"COARSE_ET": (COARSE, {"pixel": 4000})}, "MIN_COVERAGE"),
        ({"COARSE_ET": (LAI, {})}, "larger cells"),
    ],
)
def test_a_faulty_input_is_named_and_nothing_is_lost(given, tmp_path, changes, cause):
    (old := tmp_path / "out.tif").write_text("old")
    changes = {
        name: saved(tmp_path, name, value[0], **value[1]) if isinstance(value, tuple) else value
        for name, value in changes.items()
    }
    assert cause in refusal(call, "disalexi", given, **changes, OUTPUT=old)
    assert old.read_text() == "old" and not list(tmp_path.glob(".terrakrig*"))


def test_the_sudan_pivots_on_sebals_coarse_means(data, tmp_path):
    folder = data("sudan_pivots_landsat8")
    outputs = {f"OUTPUT_{name}": TEMPORARY for name in ("LST", "ALBEDO", "NDVI", "LAI")}
    surface = call("surfaceinputs", outputs, INPUT=next(folder.glob("*MTL.txt")), KEEP_CLOUDS=True)
    sebal, coarse = str(next(folder.glob("pysebal/*ETact*"))), str(tmp_path / "coarse.tif")
    fine = gdal.Open(surface["OUTPUT_LST"])
    west, _, _, north, _, _ = fine.GetGeoTransform()
    place = {"outputBounds": (west, north - 5400, west + 5400, north), "dstNodata": np.nan}
    gdal.Warp(coarse, sebal, width=5, height=5, resampleAlg="average", **place)
    scene = {name[7:]: surface[name] for name in outputs}
    result = call("disalexi", scene, COARSE_ET=coarse, OUTPUT_FLAGS=TEMPORARY)
    daily, flags = result.cube()[0, :180, :180], result.cube("OUTPUT_FLAGS")[0, :180:36, :180:36]
    errors = daily.reshape(5, 36, 5, 36).mean(axis=(1, 3)) - gdal.Open(coarse).ReadAsArray()
    other = gdal.Warp("", sebal, format="MEM", width=180, height=180, **place).ReadAsArray()
    known = np.isfinite(other)
    means = gdal.Open(coarse).ReadAsArray()
    print(np.corrcoef(daily[known], other[known])[0, 1])
    assert np.abs(errors[means > 0.05]).max() <= 0.01 and np.abs(errors[means >= 0]).max() <= 0.06
    assert np.all(flags[means == 0] == 10) and "brought to 0.05" in result.log
    assert np.corrcoef(daily[known], other[known])[0, 1] > 0.8
