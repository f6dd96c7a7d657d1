"""Image files as they are downloaded, built into cubes."""

import shutil
import tarfile

import netCDF4
import numpy as np
import pytest
import rasterio
from cubes import JUNE, build, geotiff, netcdf, refusal
from pyproj import Transformer

from terrakrig.core.dates import iso
from terrakrig.core.io.imagery.filenames import time_in_name

IMAGE = 290 + np.arange(12, dtype="f4").reshape(3, 4)
UTM = {"place": (500_000, 4_000_000, 30, -30), "crs": "EPSG:32611"}
GEOS = "+proj=geos +lon_0=-75 +h=35786023 +ellps=GRS80 +sweep=x"


def same(first, second):
    return np.allclose(first, second, atol=2e-3, equal_nan=True)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("lst_2024-06-17T2050", "2024-06-17T20:50:00"),
        ("lst_20240617_205018_v2", "2024-06-17T20:50:18"),
        ("T_2024061720", "2024-06-17T20:00:00"),
        ("2024_06_17 20.50.18", "2024-06-17T20:50:18"),
        ("MOD11A1.A2024169.h08v05.061.2024171030405", "2024-06-17T00:00:00"),
        ("ECO2LSTE.001_SDS_LST_doy2020275202356_aid0001", "2020-10-01T20:23:56"),
        ("OR_ABI-L2-LSTF-M6_G16_s20223481200206_e20223481209514", "2022-12-14T12:00:20"),
        ("LC08_L2SP_199033_20240617_20240628_02_T1", "2024-06-17T00:00:00"),
        ("17.06.2024", "2024-06-17T00:00:00"),
        ("mean_2024-06", "2024-06-01T00:00:00"),
    ],
)
def test_times_in_names(name, time):
    assert iso(time_in_name(name)[0]) == time + "Z"


def test_a_name_that_could_be_two_dates_needs_a_pattern():
    assert "TIME_PATTERN" in refusal(time_in_name, "lst_05-06-2024")
    assert iso(time_in_name("lst_05-06-2024", "%d-%m-%Y")[0]) == "2024-06-05T00:00:00Z"
    assert "needs a year" in refusal(time_in_name, "lst", "%d%Q")


@pytest.mark.parametrize(
    ("pattern", "medium"), [("*LSTF*s20223481800*.nc", 1), ("*LSTM2*.nc", 8)], ids=["disk", "meso"]
)
def test_goes_cells_hold_the_pixel_at_their_place_under_both_schemes(data, pattern, medium):
    (path,) = data("goes16_lst_native").glob(pattern)
    with netCDF4.Dataset(path) as file:
        kelvin, flags = file["LST"][:].filled(np.nan), file["DQF"][:].filled(255)
        xs, ys = (35786023 * file[axis][:].astype(float) for axis in "xy")
    grid = {"extent": [-104, 28, -92, 36], "pixel_size": 0.1}
    for quality, kept in enumerate([(0,), (0, medium), range(256)]):
        cube = build(path, grid=grid, quality=quality, resampling="nearest")
        x, y = Transformer.from_crs(4326, GEOS, always_xy=True).transform(cube.x, cube.y)
        row, column = (np.abs(at[..., None] - own).argmin(-1) for at, own in ((y, ys), (x, xs)))
        inside = (xs[0] < x) & (x < xs[-1]) & (ys[-1] < y) & (y < ys[0])
        expected = np.where(np.isin(flags, kept), kelvin, np.nan)[row, column]
        assert np.isfinite(expected[inside]).sum() > 100 and cube.unit == "K"
        assert np.isclose(cube.values[0], expected, equal_nan=True)[inside].mean() > 0.995


def test_a_mixed_or_cut_off_file_is_named_and_can_be_skipped(data, tmp_path):
    *disks, meso = sorted(data("goes16_lst_native").glob("*.nc"))
    (cut := tmp_path / disks[5].name).write_bytes(disks[5].read_bytes()[:200_000])
    for bad in (meso, cut):
        message = refusal(build, *disks[:2], bad)
        assert bad.name in message and "SKIP_BAD_FILES" in message
    grid = {"extent": [-70, -35, -60, -25]}
    cube = build(cut, disks[1], meso, disks[0], grid=grid, skip_bad_files=True)
    assert cube.SKIPPED_FILES == 2 and [time[11:16] for time in cube.times] == ["00:05", "01:05"]


def test_grib_stays_in_kelvin(data, tmp_path):
    path = data("era5_t2m_uk_2019_03/era5-2mt-2019-03-uk.grib")
    cube = build(path, variable="t2m", period=(17956.0, 17956.5))
    assert cube.unit == "K" and 265 < cube.values.min() < cube.values.max() < 292
    assert cube.values.shape == (13, 33, 49) and cube.times[0] == "2019-03-01T00:00:00Z"
    (cut := tmp_path / "cut.grib").write_bytes(path.read_bytes()[:100_000])
    assert "cut off" in refusal(build, cut)


def test_ecostress_version_1_is_scaled_and_masked_by_its_own_layers(data, tmp_path):
    files = [
        shutil.copy(p, tmp_path) for p in data("ecostress_v1_appeears_sevilleta").glob("*274*")
    ]
    (lst,), (cloud,) = ([f for f in files if word in f] for word in ("LST_doy", "CloudMask"))
    for file in files:
        (tmp_path / file).chmod(0o644)
    with rasterio.open(cloud, "r+") as mask, rasterio.open(lst) as counts:
        flags, kelvin = mask.read(1), 0.02 * counts.read(1)
        flags[0], flags[1] = 0b111, 0b11
        mask.write(flags, 1)
    cube = build(*files)
    assert cube.times == ["2020-09-30T21:10:57Z"] and np.isnan(cube.values[0, :2]).all()
    known = np.isfinite(cube.values[0])
    assert known.mean() > 0.87 and same(cube.values[0][known], kelvin[known])
    assert np.isfinite(build(lst, quality=1).values[0, 1]).any()
    assert 0.5 < np.nanmedian(build(*files, variable="LST_err").values) < 3


def test_ecostress_version_2_tiles_of_one_pass_are_merged_without_their_clouds(tmp_path):
    cloud = (np.arange(12).reshape(3, 4) == 5).astype("u1")
    for west, tile, time in ((500_000, "11SPS", "205018"), (500_120, "11SQS", "205110")):
        stem = tmp_path / f"ECOv002_L2T_LSTE_33730_008_{tile}_20240617T{time}_0712_01"
        for layer, values in {"LST": IMAGE, "LST_err": IMAGE / 300, "cloud": cloud}.items():
            geotiff(f"{stem}_{layer}.tif", values, place=(west, 4e6, 30, -30), crs=UTM["crs"])
    cube = build(*tmp_path.iterdir())
    assert cube.times == ["2024-06-17T20:50:18Z"]
    assert same(cube.values[0], np.tile(np.where(cloud, np.nan, IMAGE), 2))


@pytest.mark.parametrize("packed", [False, True])
def test_landsat_collection_2_loose_or_in_its_bundle(tmp_path, packed):
    stem = tmp_path / "LC08_L2SP_199033_20240617_20240628_02_T1"
    counts, flags = np.full((3, 4), 44_000, "u2"), np.full((3, 4), 21824, "u2")
    counts[0, 0], flags[1, :3] = 0, [22280, 23888, 21952]  # cloud, shadow, water
    for layer, values in {"ST_B10": counts, "SR_B4": counts // 4, "QA_PIXEL": flags}.items():
        geotiff(f"{stem}_{layer}.TIF", values, **UTM)
    lines = ["DATE_ACQUIRED = 2024-06-17", 'SCENE_CENTER_TIME = "10:42:31.1234560Z"']
    text = "\n".join(["GROUP = IMAGE_ATTRIBUTES", *lines, "END_GROUP = IMAGE_ATTRIBUTES", "END"])
    (tmp_path / f"{stem.name}_MTL.txt").write_text(text)
    files = list(tmp_path.iterdir())
    if packed:
        with tarfile.open(f"{stem}.tar", "w") as bundle:
            for file in files:
                bundle.add(file, file.name)
                file.unlink()
        files = [f"{stem}.tar"]
    cube, expected = build(*files), np.full((3, 4), 44_000 * 0.00341802 + 149)
    expected[0, 0] = expected[1, :2] = np.nan
    assert cube.times == ["2024-06-17T10:42:31Z"] and same(cube.values[0], expected)
    assert build(*files, variable="SR_B4").values[0, 2, 2] == pytest.approx(0.1025)


def test_plain_rasters_however_they_were_saved_give_one_cube(tmp_path):
    gap = IMAGE.copy()
    gap[0, 0] = np.nan
    counts = np.nan_to_num(gap * 50).astype("u2")
    forms = {
        "04": {"values": gap, "unit": "K"},
        "03": {"values": gap[::-1], "place": (0, 7, 1, 1)},
        "02": {"values": gap - 273.15, "unit": "degC", "place": (0, 10, 1 + 1e-13, -1)},
        "01": {"values": np.nan_to_num(gap, nan=-9999), "unit": "kelvin"},
        "05": {"values": counts, "nodata": 0},
        "06": {"values": counts, "nodata": 0},
    }
    paths = [geotiff(tmp_path / f"é {k}h 2024-06-{k}.tif", **f).path for k, f in forms.items()]
    with rasterio.open(paths[4], "r+") as band, rasterio.open(paths[5], "r+") as metadata:
        band.scales = [0.02]
        metadata.update_tags(scale_factor=0.02)
    cube = build(*paths)
    assert cube.times == [iso(JUNE + k) for k in range(6)] and cube.unit == "K"
    assert same(cube.values, np.tile(gap, (6, 1, 1)))


def test_gaps_are_filled_from_sea_temperature_at_the_nearest_time(tmp_path):
    land = np.tile(IMAGE, (3, 1, 1))
    land[:, :, 0] = np.nan
    path = geotiff(tmp_path / "lst.tif", land, [1, 23, 200], (-2, 10, 1, -1), unit="K").path
    sea = np.ones((2, 10, 180)) * np.array([15, 20])[:, None, None]
    x, y = np.arange(1, 360, 2), np.arange(1, 20, 2)
    cube = build(path, fill=[netcdf(tmp_path / "sst.nc", sea, x, y, [0, 24], units="Celsius")])
    assert same(cube.values[:, 0, 0], [288.15, 293.15, np.nan])
    assert same(cube.values[:, :, 1:], land[:, :, 1:]) and "2 of 3 images" in cube.log
    unlabelled = netcdf(tmp_path / "plain.nc", sea, x, y, [0, 24])
    assert "Celsius" in refusal(build, path, fill=[unlabelled])


def test_longitudes_from_0_to_360_have_no_seam(tmp_path):
    x, y = np.arange(0.5, 360), np.arange(-9.5, 10)
    values = (np.sin(np.radians(x)) + y[:, None])[None]
    path = netcdf(tmp_path / "model.nc", values, x, y, [0])
    for grid in ({}, {"extent": [-5, -5, 5, 5]}, {"extent": [170, -5, 190, 5]}):
        cube = build(path, grid=grid)
        assert same(cube.values[0], np.sin(np.radians(cube.x)) + cube.y)


def test_what_cannot_make_a_cube_is_refused_with_its_cause(tmp_path):
    path = geotiff(tmp_path / "lst_20240601.tif", IMAGE).path
    assert "TIME_PATTERN" in refusal(build, geotiff(tmp_path / "lst.tif", IMAGE).path)
    assert "overlaps" in refusal(build, path, grid={"extent": [50, 50, 60, 60]})
    assert "wrong unit" in refusal(build, path, grid={"crs": "EPSG:3857", "pixel_size": 0.02})
    assert "2024-06-01" in refusal(build, path, period=(0.0, 1.0))
    assert "all cloud" in refusal(build, geotiff(tmp_path / "20240602.tif", IMAGE * np.nan).path)
    bare = geotiff(tmp_path / "20240603.tif", IMAGE, crs=None).path
    assert "SOURCE_CRS" in refusal(build, bare) and same(build(bare, crs="EPSG:4326").values, IMAGE)
    other = geotiff(tmp_path / "ndvi_20240601.tif", IMAGE / 400).path
    assert "unlike" in refusal(build, path, other)
    assert same(build(path, other, variable="ndvi").values, IMAGE / 400)
