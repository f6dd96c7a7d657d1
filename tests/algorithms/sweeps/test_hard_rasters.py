"""Raster and polygon inputs that break other tools, in every algorithm that reads them."""

from pathlib import Path

import numpy as np
import pytest
from everyday import HOURS, IMAGES, PLOTS, assert_same, jobs, numbers, outputs, plain_raster, vector
from harness import TEMPORARY, UTM, band_names, raster, refusal, run
from osgeo import gdal
from valley import ALBEDO, LAI, LST, NORTH, WEST, box, saved

# The raster that sets the grid, and then one that is aligned onto it.
RASTERS = {
    "buildcube": ("INPUT", None),
    "disalexi": ("LST", "LAI"),
    "downscale": ("INPUT", "GUIDES"),
    "ensemblequantiles": ("INPUT", "REFERENCE"),
    "etsensitivity": ("LST", "LAI"),
    "etuncertainty": ("LST", "LAI"),
    "fillgaps": ("INPUT", None),
    "fitfields": ("FINE_RESIDUALS", None),
    "fitharmonics": ("INPUT", None),
    "segmentfields": ("INPUT", "INPUT"),
    "simulatefields": ("INPUT", "INPUT"),
    "surfaceinputs": ("RED", "NIR"),
    "testdownscaling": ("INPUT", "GUIDES"),
    "windowcovariance": ("INPUT", None),
}
ALIGNED = [name for name, (_, second) in RASTERS.items() if second]
BALANCES = ("disalexi", "etsensitivity", "etuncertainty")
ZONES = {
    **dict.fromkeys(("downscale", "testdownscaling"), "FIELDS"),
    **dict.fromkeys(("ensemblequantiles", "etuncertainty", "windowcovariance"), "ZONES"),
    **dict.fromkeys(("blockkriging", "fillgaps"), "MASK"),
    "krigefeatures": "TARGETS",
}


def data_outputs(name):
    return {key: place for key, place in outputs(name).items() if key != "REPORT"}


def changed(given, key, change, second=False):
    """With the raster of that parameter passed through `change`; of a list the first or last."""
    if isinstance(files := given[key], list):
        files = [*files[:-1], change(files[-1])] if second else [change(files[0]), *files[1:]]
        return {**given, key: files}
    return {**given, key: change(files)}


def rewritten(folder, change=lambda values: values, **place):
    def write(path):
        values, pixel, times = IMAGES[Path(path).stem]
        return raster(folder / Path(path).name, change(values), pixel=pixel, times=times, **place)

    return write


def packed(values):
    scale, offset = (0.01, 250) if np.nanmax(values) > 200 else (0.001, 0)
    counts = np.nan_to_num((values - offset) / scale, nan=-32768).round().astype(int)
    return counts, scale, offset


def south_up_with_the_scale_in_the_band(path, values, pixel, times):
    counts, scale, offset = packed(values)
    south, size = NORTH - pixel * values.shape[-2], (pixel + 1e-13, pixel)
    band = {"Scale": scale, "Offset": offset, "NoDataValue": -32768}
    return raster(path, counts[..., ::-1, :], north=south, pixel=size, times=times, **band)


def untagged_with_the_scale_in_metadata(path, values, pixel, times):
    counts, scale, offset = packed(values)
    tags = {"scale_factor": str(scale), "add_offset": str(offset)}
    return raster(path, counts, pixel=pixel, times=times, Metadata=tags)


@pytest.fixture(
    scope="module",
    params=[south_up_with_the_scale_in_the_band, untagged_with_the_scale_in_metadata],
)
def stored(request, chain, tmp_path_factory):
    return jobs(tmp_path_factory.mktemp("stored"), chain, save=request.param)


@pytest.mark.parametrize("name", RASTERS)
def test_however_the_rasters_are_stored_they_give_the_same(name, stored, expected):
    found = run(name, **stored[name], **data_outputs(name))
    assert_same(found, expected(name), within=2e-3)


@pytest.mark.parametrize("name", RASTERS)
def test_a_border_of_nan_is_a_gap_and_all_cloud_is_named(name, ordinary, tmp_path):
    def bordered(values):
        return np.where(np.arange(values.shape[-1]) < 2, np.nan, values)

    key, more = RASTERS[name][0], data_outputs(name)
    found = run(name, **changed(ordinary[name], key, rewritten(tmp_path, bordered)), **more)
    maps = [path for path in found.values() if str(path).endswith(".tif")]
    if name == "fillgaps":
        assert np.abs(found.cube()[0] - LST)[:, :2].mean() < 1
    elif name in ("fitfields", "windowcovariance"):
        assert np.isfinite(numbers(found["OUTPUT"])).mean() > 0.5
    else:
        main = {"etsensitivity": "OUTPUT_DOMINANT", "surfaceinputs": "OUTPUT_NDVI"}
        main.update(simulatefields="ENSEMBLE_1", testdownscaling="OUTPUT_RECOVERED")
        image = found.cube(main.get(name, "OUTPUT"))[0]
        assert maps and np.isfinite(image[8:-8, 8:-8]).all()
        assert np.isnan(image[:, 0]).all() or name == "segmentfields"  # whose other raster has data
    cloud = changed(ordinary[name], key, rewritten(tmp_path, lambda values: values * np.nan))
    if name == "segmentfields":
        cloud["INPUT"] = cloud["INPUT"][:1]
    assert "cloud" in refusal(run, name, **cloud, **more).lower()


@pytest.mark.parametrize("name", ALIGNED)
def test_a_raster_in_another_crs_is_aligned_and_one_elsewhere_is_named(
    name, ordinary, expected, tmp_path
):
    def in_degrees(path):
        values, pixel, _ = IMAGES[Path(path).stem]
        wider = np.pad(values, 3, "edge")
        source = raster(tmp_path / "wider.tif", wider, WEST - 3 * pixel, NORTH + 3 * pixel, pixel)
        target = str(tmp_path / Path(path).name)
        gdal.Warp(target, source, dstSRS="EPSG:4326", width=500, height=350, dstNodata=np.nan)
        return target

    key, usual = RASTERS[name][1], expected(name)
    grid = {"PIXEL_SIZE": 30} if name in ("downscale", "segmentfields") else {}
    if name == "downscale":
        grid["TARGET_CRS"] = UTM
    found = run(
        name, **changed(ordinary[name], key, in_degrees, True), **grid, **data_outputs(name)
    )
    assert "cells of 30" in found.log or name == "segmentfields" and "Grid, from" in found.log
    main = {"etsensitivity": "OUTPUT_EFFECTS", "surfaceinputs": "OUTPUT_NDVI"}
    main.update(simulatefields="ENSEMBLE_2", testdownscaling="OUTPUT_RECOVERED")
    if name == "segmentfields":
        # The finer raster sets the grid, and its flat rim splits the plots. None may be joined.
        edges = (WEST, NORTH - 1200, WEST + 1800, NORTH)
        back = gdal.Warp(
            "", found["OUTPUT"], format="MEM", dstSRS=UTM, outputBounds=edges, width=60, height=40
        )
        labels = back.ReadAsArray()
        own = sum(np.bincount(PLOTS[labels == label]).max() for label in np.unique(labels))
        assert usual["FIELD_COUNT"] == 6 and own > 0.98 * PLOTS.size
    else:
        ours, theirs = (result.cube(main.get(name, "OUTPUT")) for result in (found, usual))
        # Resampling changes the fitted noise, and with it each draw.
        apart = np.nanmean(np.abs(ours - theirs))
        assert name == "simulatefields" or apart < 0.25 * np.nanstd(theirs)
        moved = [np.roll(ours, step, axis) for step in (-1, 1) for axis in (1, 2)]
        assert apart < 0.8 * min(np.nanmean(np.abs(other - theirs)) for other in moved)
    far = changed(ordinary[name], key, rewritten(tmp_path, west=WEST + 50_000), True)
    assert "not overlap" in refusal(run, name, **far, **data_outputs(name))


@pytest.mark.parametrize(
    "name", ["blockkriging", "crossvalidate", "fitvariogram", "krigefeatures", "fillgaps"]
)
def test_a_covariate_may_be_stored_anyhow_but_must_overlap(name, ordinary, tmp_path):
    relief = np.random.default_rng(0).uniform(0, 9, (50, 50)).round(2)
    given = {**ordinary[name], **data_outputs(name), "FAMILY": 2, "ANISOTROPY": 1}
    plain = run(name, **given, COVARIATES=[plain_raster(tmp_path / "a.tif", relief, 200, ())])
    odd = south_up_with_the_scale_in_the_band(tmp_path / "b.tif", relief, 200, ())
    assert_same(run(name, **given, COVARIATES=[odd]), plain, within=1e-3)
    far = raster(tmp_path / "far.tif", relief, west=0)
    assert "overlap" in refusal(run, name, **given, COVARIATES=[far])


@pytest.mark.parametrize("name", ["downscale", "segmentfields", "buildcube"])
def test_a_pixel_size_in_the_wrong_unit_is_refused(name, ordinary):
    assert "unit" in refusal(run, name, **ordinary[name], PIXEL_SIZE=0.001, OUTPUT=TEMPORARY)


@pytest.mark.parametrize("name", BALANCES)
def test_celsius_is_converted_where_it_is_certain_and_counts_and_night_are_named(
    name, ordinary, expected, tmp_path
):
    given = {**ordinary[name], **data_outputs(name)}
    celsius = rewritten(tmp_path, lambda values: values - 273.15, UnitType="degC")
    assert_same(run(name, **changed(given, "LST", celsius)), expected(name), within=2e-3)
    for change, cause in (
        (lambda v: v - 273.15, "LST_UNIT"),
        (lambda v: (50 * v).astype(int), "raw counts"),
    ):
        assert cause in refusal(run, name, **changed(given, "LST", rewritten(tmp_path, change)))
    assert "night" in refusal(run, name, **{**given, "TIME": "2024-07-15T23:00:00"})


@pytest.mark.parametrize("name", BALANCES[1:])
def test_odd_pixels_stay_bounded_in_every_member_and_are_counted(name, ordinary, tmp_path):
    lai, cover, height = LAI.copy(), np.full(LAI.shape, 40), np.full(LAI.shape, np.nan)
    lai[0, 0], cover[0, 1], cover[0, 2], height[0, 3] = 0, 80, 7, 45
    rasters = {"LAI": lai, "ALBEDO": ALBEDO, "LAND_COVER": cover, "CANOPY_HEIGHT_RASTER": height}
    paths = {key: saved(tmp_path, key, image) for key, image in rasters.items()}
    found = run(name, **{**ordinary[name], **paths}, **data_outputs(name))
    odd = found.cube("OUTPUT_ENSEMBLE" if name == "etuncertainty" else "OUTPUT_EFFECTS")[:, 0, :4]
    assert ((odd >= 0) & (odd < 12)).all()
    assert all(f"(flag {flag})" in found.log for flag in (1, 3, 4, 5))


def test_a_cube_of_the_night_is_named(tmp_path):
    cube = raster(tmp_path / "a.tif", IMAGES["hourly"][0][:3], pixel=30, times=HOURS)
    given = {"INPUT": cube, "DAYTIME_ONLY": True, "OUTPUT": TEMPORARY}
    assert "night" in refusal(run, "windowcovariance", **given)


@pytest.mark.parametrize(
    "name", ["buildcube", "downscale", "fillgaps", "fitharmonics", "windowcovariance"]
)
def test_unsorted_repeated_missing_and_slightly_late_times_go_by_time(name, ordinary, tmp_path):
    values, _, times = IMAGES["monthly" if name == "fitharmonics" else "hourly"]
    kept = [k for k in range(len(times)) if k != 2][
        : 4 if name in ("downscale", "fillgaps") else 99
    ]
    values = values.copy()
    values[3, 10:14, 10:14] = np.nan
    pixel, order = 70 if name == "downscale" else 30, [*kept[::-1], kept[1]]
    late = [times[k].replace(":00Z", ":01Z") if k == 4 else times[k] for k in order]
    given = {"OUTPUT": TEMPORARY, **({"PSF_FWHM": 160} if name == "downscale" else {})}
    tidy, messy = (
        run(
            name,
            INPUT=raster(tmp_path / f"{len(own)}.tif", values[own], pixel=pixel, times=names),
            **given,
        )
        for own, names in ((kept, [times[k] for k in kept]), (order, late))
    )
    if name in ("downscale", "fillgaps"):  # which keep their input's bands
        assert band_names(messy["OUTPUT"]) == late
        assert messy.cube()[-2::-1] == pytest.approx(tidy.cube(), abs=0.3)
    else:
        assert_same(
            {"OUTPUT": messy["OUTPUT"]}, tidy, within=1e-3 if name == "fitharmonics" else 1e-6
        )


def test_a_cut_off_file_or_another_product_in_a_folder_is_named_and_can_be_skipped(data, tmp_path):
    for hour in range(3):
        raster(tmp_path / f"lst_2024-07-15T0{hour}.tif", LST + hour)
    whole = (tmp_path / "lst_2024-07-15T02.tif").read_bytes()
    (tmp_path / "lst_2024-07-15T02.tif").write_bytes(whole[: len(whole) // 2])
    given = {"INPUT_FOLDER": tmp_path, "OUTPUT": TEMPORARY}
    assert "T02.tif" in refusal(run, "buildcube", **given)
    (tmp_path / "other.nc").symlink_to(next(data("goes16_lst_native").glob("*LSTM2*.nc")))
    found = run("buildcube", **given, SKIP_BAD_FILES=True)
    assert (found["BANDS"], found["SKIPPED_FILES"]) == (2, 2) and "other.nc" in found.log


@pytest.mark.parametrize("name", ZONES)
def test_overlapping_invalid_multipart_and_tiny_polygons_follow_a_rule(name, ordinary, tmp_path):
    def rings(*boxes):
        return [box(*edges).removeprefix("Polygon ") for edges in boxes]

    def polygons(file, *shapes):
        texts = [f"MultiPolygon ({', '.join(parts)})" for parts in shapes]
        return vector(tmp_path / file, texts, v=[str(k) for k in range(len(texts))])

    def at(*corners):
        places = [f"{WEST + 30 * x} {NORTH - 30 * y}" for x, y in (*corners, corners[0])]
        return f"(({', '.join(places)}))"

    shared = rings((0, 0, 30, 25)), rings((20, 10, 15, 15)), rings((40, 0, 9, 9), (40, 12, 9, 9))
    tiny, middle = rings((55.1, 5.1, 0.2, 0.2)), (20.1, 33)
    bow = [at((0.1, 27), (40.1, 39), (40.1, 27), (0.1, 39))]
    wings = [at((0.1, 27), middle, (0.1, 39)), at((40.1, 27), middle, (40.1, 39))]
    given = {**ordinary[name], **data_outputs(name)}
    if name == "blockkriging":
        given.update(EXTENT=f"{WEST},{WEST + 1800},{NORTH - 1200},{NORTH}", PIXEL_SIZE=30)
    found, mended = (
        run(name, **{**given, ZONES[name]: polygons(file, *shared, tiny, last)})
        for file, last in (("odd.gpkg", bow), ("valid.gpkg", wings))
    )
    assert_same(found, mended, within=1e-3)
