"""Harmonics, field fits, downscaling and its test, as a user runs them."""

import numpy as np
import pytest
from harness import TEMPORARY, band_names, layer_of, raster, read_cube, refusal, run
from osgeo import gdal

WEST, NORTH, SIDE = 500_000, 5_510_000, 56
FIELD = np.add(*(np.indices((SIDE, SIDE)) // 14 * [[[4]], [[1]]])) + 1
RNG = np.random.default_rng(0)
GUIDE = RNG.normal(0, 1, 17)[FIELD] + RNG.normal(0, 0.3, FIELD.shape)
TRUTH = 300 + 2 * GUIDE + RNG.normal(0, 2, 17)[FIELD]


def blurred(images):
    """As ECOSTRESS would, without noise."""
    size = images.shape[-1]
    centres = (np.arange(size * 3 // 7) + 0.5) * 7 / 3 - 0.5
    weights = np.exp(-0.5 * ((centres[:, None] - np.arange(size)) / 2.265) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return weights @ images @ weights.T


COARSE = (blurred(TRUTH) + RNG.normal(0, 0.1, (24, 24))).round(2)


def box(column, row, columns, rows):
    west, north = WEST + 30 * column, NORTH - 30 * row
    east, south = west + 30 * columns, north - 30 * rows
    return f"(({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south}))"


def squares(count, side, **columns):
    shapes = [
        f"Polygon {box(k % count * side, k // count * side, side, side)}" for k in range(count**2)
    ]
    return layer_of("Polygon", shapes, **(columns or {"name": ["a"] * count**2}))


def sharpened(source, **parameters):
    outputs = {"OUTPUT": TEMPORARY, "OUTPUT_SD": TEMPORARY, "PSF_FWHM": 160}
    return run("downscale", **{"INPUT": source, **outputs, **parameters})


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    return {
        "coarse": raster(folder / "<b>coarse é.tif", COARSE, pixel=70, UnitType="K"),
        "guide": raster(folder / "guide.tif", GUIDE, pixel=30),
        "labels": raster(folder / "labels.tif", FIELD * 300, pixel=30),
        "report": folder / "report.html",
    }


@pytest.fixture(scope="module")
def clean(files):
    given = {"GUIDES": [files["guide"]], "FIELD_LABELS": files["labels"], "REPORT": files["report"]}
    return sharpened(files["coarse"], **given)


def test_the_result_is_sharp_in_the_inputs_unit_and_blurs_back(clean, files):
    (estimate,), (sd,) = clean.cube(), clean.cube("OUTPUT_SD")
    assert rms(estimate - TRUTH) < 0.25 and np.mean(abs(estimate - TRUTH) < 1.96 * sd) > 0.9
    assert rms((blurred(estimate) - COARSE)[3:-3, 3:-3]) == pytest.approx(clean["MISFIT"], rel=0.1)
    assert clean["MISFIT"] < 0.11 and clean["NOISE"] == pytest.approx(0.1, rel=0.2)
    dataset = gdal.Open(clean["OUTPUT"])
    assert dataset.GetRasterBand(1).GetUnitType() == "K"
    assert dataset.GetGeoTransform() == (WEST, 30, 0, NORTH, 0, -30)
    assert "aligned onto 56 x 56 cells of 30" in clean.log
    report = files["report"].read_text()
    assert report.count("<figure>") == 3 and "<b>" not in report


def test_storage_and_polygons_in_place_of_labels_change_nothing(clean, tmp_path):
    counts = ((COARSE - 250) * 100).round().astype(int)[::-1]
    coarse = raster(
        tmp_path / "a.tif", counts, north=NORTH - 1680, pixel=(70, 70), Scale=0.01, Offset=250
    )
    guide = np.pad(GUIDE, 5, constant_values=-9999)
    guide = raster(tmp_path / "b.tif", guide, WEST - 150, NORTH + 150, (30 + 1e-13, -30))
    result = sharpened(coarse, GUIDES=[guide], FIELDS=squares(4, 14), OUTPUT_SD=None)
    assert result.cube() == pytest.approx(clean.cube(), abs=0.01)


def test_inputs_in_other_crss_go_onto_the_labels_grid(files, tmp_path):
    coarse, guide = str(tmp_path / "degrees.tif"), str(tmp_path / "next zone.tif")
    gdal.Warp(coarse, files["coarse"], dstSRS="EPSG:4326", resampleAlg="cubic", dstNodata=np.nan)
    gdal.Warp(guide, files["guide"], dstSRS="EPSG:32633", xRes=10, yRes=10, dstNodata=np.nan)
    extent = f"{WEST + 200},{WEST + 1440},{NORTH - 1440},{NORTH - 200} [EPSG:32632]"
    result = sharpened(coarse, GUIDES=[guide], FIELD_LABELS=files["labels"], EXTENT=extent)
    assert gdal.Open(result["OUTPUT"]).GetGeoTransform() == (WEST + 210, 30, 0, NORTH - 210, 0, -30)
    assert rms(result.cube()[0] - TRUTH[7:48, 7:48]) < 0.25 * TRUTH.std()


def test_what_cannot_be_sharpened_is_named_with_its_remedy(files, tmp_path):
    coarse, far = files["coarse"], raster(tmp_path / "far.tif", GUIDE, 900_000, pixel=30)
    cloud = raster(tmp_path / "cloud.tif", np.nan * COARSE, pixel=70)
    assert "all gaps" in refusal(sharpened, cloud)
    assert "'far' does not overlap" in refusal(sharpened, coarse, GUIDES=[far])
    assert "as a guide" in refusal(sharpened, coarse, FIELD_LABELS=files["guide"])
    assert "wrong unit" in refusal(sharpened, coarse, PIXEL_SIZE=0.0003)
    assert "in metres" in refusal(sharpened, coarse, PSF_FWHM=2.3)
    assert "not both" in refusal(sharpened, coarse, FIELD_LABELS=far, FIELDS=squares(1, 9))
    assert "would be lost" in refusal(sharpened, coarse, GUIDES=[far], OUTPUT=far)


def test_harmonics_are_found_from_unsorted_gappy_dates(tmp_path):
    days = np.random.default_rng(1).uniform(19_000, 19_700, 20).round(2)
    times = [f"{np.datetime64(round(day * 86_400), 's')}Z" for day in days]
    annual, daily = np.cos(2 * np.pi * days / 365.2425), np.sin(2 * np.pi * days)
    cube = TRUTH + 9 * annual[:, None, None] + GUIDE * daily[:, None, None]
    cube[:8, :20], cube[5:, 0, 0] = np.nan, np.nan
    outputs = {"OUTPUT": TEMPORARY, "OUTPUT_RESIDUALS": TEMPORARY}
    result = run("fitharmonics", INPUT=raster(tmp_path / "a.tif", cube, times=times), **outputs)
    bands = dict(zip(band_names(result["OUTPUT"]), result.cube()[:, 1:]))
    expected = {"mean": TRUTH[1:], "annual_cos_1": 9, "annual_sin_1": 0, "daily_cos_1": 0}
    for name, image in {**expected, "daily_sin_1": GUIDE[1:], "residual_sd": 0}.items():
        assert bands[name] == pytest.approx(image, abs=1e-3)
    assert set(bands["dates"].ravel()) == {12, 20} and result["FITTED"] == SIDE**2 - 1
    assert band_names(result["OUTPUT_RESIDUALS"]) == times
    assert np.array_equal(abs(result.cube("OUTPUT_RESIDUALS")) < 1e-3, np.isfinite(cube))

    def few(count, names):
        source = raster(tmp_path / f"{count}.tif", cube[-count:], times=names)
        return refusal(run, "fitharmonics", INPUT=source, OUTPUT=TEMPORARY)

    assert "3 coefficients need at least 4" in few(3, ["2024-01-01", "2024-05-01", "2024-09-01"])
    assert "too close together" in few(5, [f"2024-01-0{day}" for day in range(1, 6)])
    assert "buildcube" in few(6, ())


def test_the_published_chain_recovers_its_parameters_and_its_intervals_cover(tmp_path):
    rng, side = np.random.default_rng(2), 28
    sds, lengths = rng.uniform(0.6, 2.5, 16), rng.uniform(1.5, 4, 16)
    lags, fields = np.subtract.outer(np.arange(side), np.arange(side)), []
    for sd, length in zip(sds, lengths):
        values, vectors = np.linalg.eigh(np.exp(-(lags**2) / (2 * length**2)))
        root = vectors * np.sqrt(values.clip(0))
        fields.append(sd * root @ rng.normal(size=(24, side, side)) @ root.T)
    truth = np.block([fields[k : k + 4] for k in range(0, 16, 4)])
    coarse = blurred(truth[4:]) + rng.normal(0, 0.1, (20, 48, 48))
    fitted = run(
        "fitfields",
        FIELDS=squares(4, side, number=list(range(16))),
        FINE_RESIDUALS=raster(tmp_path / "fine.tif", truth[:4], pixel=30),
        COARSE_RESIDUALS=raster(tmp_path / "coarse.tif", coarse, pixel=70),
        OUTPUT=tmp_path / "fields.gpkg",
    )
    assert fitted.column("number").tolist() == list(range(16)) and fitted["FLAGGED"] == 0
    for name, true, limit in (
        ("length_m", 30 * lengths, 0.08),
        ("sd_fine", sds, 0.2),
        ("sd_coarse", sds, 0.25),
    ):
        ratios = fitted.column(name) / true
        print(name, np.median(ratios), abs(ratios - 1).max())
        assert ratios == pytest.approx(1, abs=limit) and abs(np.median(ratios) - 1) < 0.1
    source = raster(tmp_path / "one.tif", coarse[0], pixel=70)
    result = sharpened(source, FIELDS=fitted["OUTPUT"], METHOD=1)
    coverage = np.mean(abs(result.cube() - truth[4]) < 1.96 * result.cube("OUTPUT_SD"))
    print(coverage)
    assert "16 with parameters" in result.log and 0.91 < coverage < 0.98


def test_odd_polygons_and_labels_follow_the_stated_rule(files):
    bow = f"Polygon (({WEST} {NORTH - 1200}, {WEST + 300} {NORTH - 1500}, {WEST + 300} "
    bow += f"{NORTH - 1200}, {WEST} {NORTH - 1500}, {WEST} {NORTH - 1200}))"
    shapes = [
        f"Polygon {box(*edges)}" for edges in ((5, 5, 6, 6), (0, 0, 20, 20), (30, 0, 0.3, 0.3))
    ]
    shapes += [f"MultiPolygon ({box(30, 30, 5, 5)}, {box(40, 40, 5, 5)})", bow, None]
    layer = layer_of("MultiPolygon", shapes, number=list(range(6)))
    result = run("fitfields", FIELDS=layer, FINE_RESIDUALS=files["guide"], OUTPUT=TEMPORARY)
    assert result.column("fit_pixels") == pytest.approx([36, 364, 0, 50, 50, 0], rel=0.01)
    assert np.flatnonzero(result.column("fit_status") == 1).tolist() == [2, 5]
    given = {"FIELD_LABELS": files["labels"], "FINE_RESIDUALS": files["guide"], "OUTPUT": TEMPORARY}
    result = run("fitfields", **given)
    assert result.column("field").tolist() == list(range(300, 4801, 300))
    assert {feature.geometry().area() for feature in result["OUTPUT"].getFeatures()} == {420**2}


def recovered(truth, **parameters):
    """The RMSE over bicubic's by method, after a check of each one's intervals."""
    result = run("testdownscaling", INPUT=truth, SCORES=TEMPORARY, **parameters)
    columns = (result.column(name, "SCORES") for name in ("method", "rmse_ratio", "coverage"))
    scores = {method: (ratio, coverage) for method, ratio, coverage in zip(*columns)}
    print(scores)
    assert next(iter(scores.values())) == (result["RMSE_RATIO"], result["COVERAGE"])
    assert scores.pop("bicubic interpolation")[0] == 1
    assert all(0.9 <= own[1] <= 0.98 for name, own in scores.items() if not name.startswith("no "))
    return {method: ratio for method, (ratio, _) in scores.items()}


def fields_of(image):
    return run(
        "segmentfields", INPUT=[image], METHOD=1, OUTPUT=TEMPORARY, OUTPUT_POLYGONS=TEMPORARY
    )["OUTPUT"]


def test_blur_and_recover_on_the_vineyard(data, tmp_path):
    truth, guide = (
        str(data(f"pytseb_vineyard_airborne/ExampleImage_{n}.tif")) for n in ("Trad_pm", "NDVI")
    )
    outputs = {"REPORT": tmp_path / "report.html", "OUTPUT_COARSE": tmp_path / "coarse.tif"}
    ratios = recovered(truth, GUIDES=[guide], FIELD_LABELS=fields_of(guide), **outputs)
    assert ratios["guides alone"] <= 0.55 and ratios["fields alone"] <= 0.78
    assert ratios["fields and guides"] <= 1.02 * ratios["guides alone"]
    assert read_cube(outputs["OUTPUT_COARSE"]).shape == (1, 200, 71)
    assert f"{100 * ratios['fields and guides']:.0f} % of bicubic" in outputs["REPORT"].read_text()


def test_fields_cut_the_error_on_the_sudan_pivots_by_a_fifth(data):
    truth = str(data("sudan_pivots_landsat8/LC08_L1TP_173049_20140310_20170425_01_T1_B5.TIF"))
    ratios = recovered(truth, FIELD_LABELS=fields_of(truth))
    assert ratios["fields alone"] <= 0.8 * ratios["no fields or guides"]
