"""segmentfields on real and on awkward imagery."""

import numpy as np
import pytest
from harness import TEMPORARY, Log, engine_processes, raster, read_cube, refusal, run
from osgeo import gdal
from qgis.core import QgsRasterLayer, QgsVectorLayer
from reference.fields import best_overlaps, farm, matched

pytestmark = pytest.mark.cold

IMAGE, PLOTS = farm()
DENMARK = "denmark_fields_s2/S2_visible_20160508.tif"
SUDAN = "sudan_pivots_landsat8/LC08_L1TP_173049_20140310_20170425_01_T1_B{}.TIF"


def segment(*rasters, **parameters):
    given = {"INPUT": [str(r) if hasattr(r, "parts") else r for r in rasters], "METHOD": 1}
    return run("segmentfields", **{**given, "OUTPUT": TEMPORARY, **parameters})


def labels(*rasters, **parameters):
    return segment(*rasters, **parameters).cube()[0]


def burnt(layer, like, field=None):
    """The polygons' field, or else their ids, on the grid of a raster."""
    model = gdal.Open(str(like))
    target = gdal.GetDriverByName("MEM").Create("", model.RasterXSize, model.RasterYSize, 1, 5)
    target.SetGeoTransform(model.GetGeoTransform())
    target.SetProjection(model.GetProjection())
    source = gdal.OpenEx(str(layer))
    table = source.GetLayer().GetName()
    query = f'SELECT geom, {field or "fid"} + 0 AS number FROM "{table}"'
    gdal.Rasterize(target, source, attribute="number", SQLStatement=query)
    return target.ReadAsArray()


@pytest.fixture(scope="module")
def parcels(data):
    found = burnt(data("denmark_fields_s2/fields_2016.gpkg"), data(DENMARK))
    assert len(best_overlaps(found, found, 100)[0]) == 211
    return found


@pytest.fixture(scope="module")
def by_network(data, mobile_sam, sam_python):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TERRAKRIG_PYTHON", sam_python)
        return segment(data(DENMARK), METHOD=0, CHECKPOINT=mobile_sam)


@pytest.fixture
def plots(tmp_path):
    return raster(tmp_path / "plots.tif", IMAGE)


def test_mobilesam_matches_three_quarters_of_the_danish_parcels(by_network, parcels):
    found = by_network.cube()[0]
    assert "is MobileSAM" in by_network.log and "4 tile(s)" in by_network.log
    assert matched(parcels, found, 100) >= 0.75
    # No line of pixels has far more borders than the true parcels give any: no tile edge shows.
    for axis in (0, 1):
        assert (np.diff(found, axis=axis) != 0).mean(axis=1 - axis).max() < 0.2


@pytest.mark.usefixtures("with_sam")
def test_mobilesam_finds_nearly_the_same_fields_in_a_shifted_extent(by_network, data, mobile_sam):
    extent = "513420,515920,6243870,6246370"  # across all four tiles
    part = labels(data(DENMARK), METHOD=0, CHECKPOINT=mobile_sam, EXTENT=extent)
    overlaps, areas = best_overlaps(by_network.cube()[0, 83:333, 101:351], part, 100)
    assert np.mean(overlaps > 0.5) > 0.8 and np.average(overlaps, weights=areas) > 0.8


@pytest.mark.usefixtures("with_sam")
def test_mobilesam_finds_the_pivots_in_one_16_bit_band(data, mobile_sam):
    found = labels(data(SUDAN.format(5)), METHOD=0, CHECKPOINT=mobile_sam)
    row, column = np.indices(found.shape)
    # Model-labelled from a picture: centres of whole pivots, whose radius is 15 pixels.
    centres = [(24, 36), (38, 62), (24, 87), (52, 90), (36, 115), (20, 141), (50, 143), (65, 117)]
    centres += [(82, 91), (80, 143), (64, 169), (33, 167)]
    discs = sum(k * (np.hypot(row - r, column - c) < 14.8) for k, (r, c) in enumerate(centres, 1))
    # One is as dark as the ground round it, and takes in some of that.
    assert matched(discs, found, 400, 0.7) == 1 and matched(discs, found, 400, 0.8) > 0.9


def test_the_watershed_matches_the_danish_parcels_and_polygons_equal_labels(
    data, parcels, tmp_path
):
    outputs = {"OUTPUT": tmp_path / "é l.tif", "OUTPUT_POLYGONS": tmp_path / "fields.gpkg"}
    result = segment(data(DENMARK), **outputs)
    found, layer = result.cube()[0], QgsVectorLayer(result["OUTPUT_POLYGONS"])
    assert matched(parcels, found, 100) >= 0.68
    assert layer.featureCount() == result["FIELD_COUNT"] == found.max() > 255
    assert result["FIELD_SHARE"] == pytest.approx(np.mean(found > 0))
    assert np.array_equal(burnt(result["OUTPUT_POLYGONS"], data(DENMARK), "field"), found)
    for feature in layer.getFeatures():
        assert feature.geometry().isGeosValid() and feature["pixels"] >= 20
        assert feature["area_ha"] == pytest.approx(feature.geometry().area() / 1e4)
    assert layer.renderer().symbol().symbolLayer(0).properties()["style"] == "no"
    drawn = QgsRasterLayer(result["OUTPUT"])
    assert [c.label for c in drawn.renderer().classes()[:2]] == ["No field", "Field 1"]


def test_the_watershed_finds_nearly_the_same_fields_in_a_shifted_extent(data):
    part = labels(data(DENMARK), EXTENT="512780,516930,6243070,6246970")
    assert matched(labels(data(DENMARK))[23:, 37:], part, 100, overlap=0.8) > 0.85


def test_thousands_of_fields_are_whole_across_tiles(tmp_path):
    image, truth = farm(900, 17, bands=1)
    result = segment(raster(tmp_path / "a.tif", image))
    assert result["FIELD_COUNT"] > 2500 and matched(truth, result.cube(), 100, 0.7) > 0.99


def test_bit_depth_scale_and_south_up_do_not_matter(plots, tmp_path):
    expected = labels(plots)
    assert matched(PLOTS, expected, overlap=0.8) == 1
    counts = (7000 + 10_000 * IMAGE).astype(int)
    gdal.Translate(str(tmp_path / "8.tif"), plots, outputType=1, scaleParams=[[-0.1, 1.1, 1, 255]])
    for other in (
        tmp_path / "8.tif",
        raster(tmp_path / "16.tif", counts, Scale=2.75e-5, Offset=-0.2),
        raster(tmp_path / "s.tif", IMAGE[:, ::-1], north=5_498_000, pixel=(100, 100)),
    ):
        assert matched(expected, labels(other), overlap=0.9) == 1


@pytest.mark.parametrize(
    ("fill", "tag"), [(np.nan, {}), (-9999, {}), (0, {}), (7, {"NoDataValue": 7})]
)
def test_gaps_stay_gaps(tmp_path, fill, tag):
    image, gaps = 1000 + 3000 * IMAGE, np.add(*np.indices(PLOTS.shape)) < 50
    image[:, gaps] = fill
    found = labels(raster(tmp_path / "a.tif", image, **tag))
    assert np.array_equal(np.isnan(found), gaps)
    assert matched(PLOTS * ~gaps, found, 100, overlap=0.8) == 1


def test_an_alpha_band_is_a_mask(plots, tmp_path):
    path = str(tmp_path / "rgba.tif")
    options = {"bandList": [1, 2, 3, 1], "creationOptions": ["PHOTOMETRIC=RGB", "ALPHA=YES"]}
    dataset = gdal.Translate(
        path, plots, outputType=1, scaleParams=[[-0.1, 1.1, 1, 255]], **options
    )
    dataset.GetRasterBand(4).WriteArray(255 * (PLOTS > 7))
    del dataset
    result = segment(path)
    assert "3 band(s)" in result.log and np.array_equal(np.isnan(result.cube()[0]), PLOTS <= 7)


def test_rasters_on_other_grids_are_stacked_on_the_finest(tmp_path):
    row, column = np.indices(PLOTS.shape) // 40
    noise = np.random.default_rng(0).normal(0, 0.01, (2, *PLOTS.shape))
    fine = raster(tmp_path / "fine.tif", row + noise[0])
    other, coarse = raster(tmp_path / "b.tif", column + noise[1]), str(tmp_path / "coarse.tif")
    gdal.Warp(coarse, other, dstSRS="EPSG:4326", width=90, height=90, dstNodata=-9999)
    result = segment(coarse, fine, OUTPUT_POLYGONS=TEMPORARY)
    assert "Grid, from 'fine'" in result.log
    assert result["OUTPUT_POLYGONS"].crs().authid() == "EPSG:32632"
    assert matched(1 + 3 * row + column, result.cube(), overlap=0.7) == 1


def test_areas_are_hectares_in_degrees_too(tmp_path):
    path = raster(tmp_path / "a.tif", IMAGE, 179.95, 60.06, 0.001, "EPSG:4326")
    result = segment(path, OUTPUT_POLYGONS=TEMPORARY)
    areas, pixels = (result.column(name, "OUTPUT_POLYGONS") for name in ("area_ha", "pixels"))
    assert np.allclose(areas / pixels, 111.4 * 55.8 / 1e4, rtol=0.01)


def test_dates_are_averaged_through_their_clouds(tmp_path):
    dates = farm(bands=1, noise=0)[0] + np.random.default_rng(0).normal(0, 0.12, (16, 120, 120))
    dates += np.linspace(0, 0.5, 16)[:, None, None]
    dates[:3, 10:65, 30:100] = np.nan
    files = [raster(tmp_path / f"{k}.tif", image) for k, image in enumerate(dates)]
    result = segment(*files, AVERAGE=True)
    assert "1 band(s), each the mean of 16 date(s)" in result.log
    assert matched(PLOTS, result.cube(), overlap=0.8) == 1
    times = [f"2024-06-{day + 1:02}" for day in range(15)]
    cube = raster(tmp_path / "cube.tif", dates[:15], times=times)
    assert np.array_equal(labels(cube, files[15], AVERAGE=True), result.cube()[0])


def test_very_fine_imagery_is_averaged_unless_a_pixel_size_is_given(tmp_path):
    path = raster(tmp_path / "a.tif", farm(1600, 200, 1, noise=0.1)[0], pixel=0.5)
    result = segment(path)
    assert "3 x 3 of them are averaged" in result.log and result.cube().shape == (1, 534, 534)
    assert matched(farm(160, 20)[1], labels(path, PIXEL_SIZE=5), overlap=0.8) == 1


def test_the_sizes_and_the_edge_strength_take_effect(plots, data):
    found = labels(plots, MIN_PIXELS=400)
    assert np.array_equal(found[12::24, 3] == 0, [False, True, False, True, False])
    assert np.array_equal(labels(plots, MAX_PIXELS=400)[12::24, 3] > 0, found[12::24, 3] == 0)
    assert "under the smallest" in refusal(segment, plots, MAX_PIXELS=5)
    nothing = segment(plots, MIN_PIXELS=10**6, OUTPUT_POLYGONS=TEMPORARY)
    assert "No field of the sizes" in nothing.log and not nothing.cube().any()
    assert nothing["OUTPUT_POLYGONS"].featureCount() == 0
    bands = [data(SUDAN.format(band)) for band in range(2, 8)]
    assert labels(*bands, EDGE_STRENGTH=1.2).max() < 0.7 * labels(*bands).max()


def test_imagery_without_fields_is_refused_with_the_cause(plots, tmp_path):
    cloud = raster(tmp_path / "cloud.tif", IMAGE[0] * np.nan)
    assert "all gaps" in refusal(segment, cloud)
    assert "Left out: band 1 of 'cloud', which is all gaps" in segment(plots, cloud).log
    assert "one value everywhere" in refusal(segment, raster(tmp_path / "f.tif", 0 * IMAGE + 5))
    far = raster(tmp_path / "far.tif", IMAGE, west=512_000)
    assert "'far' does not overlap 'plots'" in refusal(segment, plots, far)
    assert "need the same bands" in refusal(segment, plots, cloud, AVERAGE=True)
    assert "extent misses" in refusal(segment, plots, EXTENT="0,1000,0,1000")
    for size in (1e-4, 1e5):
        assert "whose unit is the metre" in refusal(segment, plots, PIXEL_SIZE=size)
    assert "also the input" in refusal(segment, plots, OUTPUT=plots)
    assert np.allclose(read_cube(plots), IMAGE)


@pytest.mark.usefixtures("with_sam")
def test_cancelling_segment_anything_leaves_nothing(plots, mobile_sam, tmp_path):
    log = Log()
    log.progressChanged.connect(lambda percent: percent > 1 and log.cancel())
    given = {"METHOD": 0, "CHECKPOINT": mobile_sam, "OUTPUT": tmp_path / "out" / "a.tif"}
    assert "Cancelled" in refusal(segment, plots, feedback=log, **given)
    assert not any((tmp_path / "out").iterdir()) and not engine_processes()
