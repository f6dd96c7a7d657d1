"""Albedo, NDVI, LAI and temperature from Landsat scenes and from reflectance rasters."""

import tarfile

import numpy as np
import pytest
from harness import TEMPORARY, band_names, raster, read_cube, refusal, run
from osgeo import gdal

NAMES = ("ALBEDO", "NDVI", "LAI", "LST")
REFLECTANCES = {"BLUE": 0.04, "RED": 0.06, "NIR": 0.42, "SWIR1": 0.2, "SWIR2": 0.1}
EXPECTED = {"ALBEDO": 0.2011, "NDVI": 0.75, "LAI": -2 * np.log(0.2), "LST": 305.0}
SCENE = "LC08_L2SP_199033_20210704_20210713_02_T1"
MTL = """GROUP = LANDSAT_METADATA_FILE
  GROUP = IMAGE_ATTRIBUTES
    SENSOR_ID = "{}"
    DATE_ACQUIRED = 2021-07-04
    SCENE_CENTER_TIME = "10:43:07.8912340Z"
    SUN_ELEVATION = 64.5
  END_GROUP = IMAGE_ATTRIBUTES
END_GROUP = LANDSAT_METADATA_FILE
"""


def derived(**parameters):
    return run("surfaceinputs", **{**{f"OUTPUT_{n}": TEMPORARY for n in NAMES}, **parameters})


def level_2(folder, sensor="OLI_TIRS", is_tagged=False):
    """Built to the product's conventions. The first pixel is fill, and the second cloud."""
    (mtl := folder / f"{SCENE}_MTL.txt").write_text(MTL.format(sensor))
    numbers = (2, 4, 5, 6, 7, 10) if sensor == "OLI_TIRS" else (1, 3, 4, 5, 7, 6)
    layers = {f"SR_B{n}": (r, 2.75e-5, -0.2) for n, r in zip(numbers, REFLECTANCES.values())}
    layers.update({f"ST_B{numbers[-1]}": (305, 0.00341802, 149), "QA_PIXEL": (21824, 1, 0)})
    for name, (value, scale, offset) in layers.items():
        counts = np.full((4, 5), round((value - offset) / scale), float)
        counts[0, :2] = (1, 22280) if name == "QA_PIXEL" else (0, counts[0, 1])
        tags = {"Scale": scale, "Offset": offset} if is_tagged else {}
        source = raster(folder / "temporary.tif", counts, **tags)
        gdal.Translate(str(folder / f"{SCENE}_{name}.TIF"), source, outputType=gdal.GDT_UInt16)
    return mtl


@pytest.mark.parametrize("form", ["file", "archive", "landsat 7", "scale in the band"])
def test_a_level_2_scene(tmp_path, form):
    path = level_2(tmp_path, "ETM" if "7" in form else "OLI_TIRS", "scale" in form)
    if form == "archive":
        with tarfile.open(path := tmp_path / "télé chargé.tar", "w") as archive:
            for file in tmp_path.glob("LC08*"):
                archive.add(file, f"./{file.name}")
    result = derived(INPUT=path)
    for name, expected in EXPECTED.items():
        values = result.cube(f"OUTPUT_{name}").ravel()
        assert np.isnan(values[:2]).all() and values[2:] == pytest.approx(expected, abs=2e-3)
    assert band_names(result["OUTPUT_LST"]) == [result["TIME"]] == ["2021-07-04T10:43:08Z"]
    assert result["CLEAR_PERCENT"] == 90


def test_a_faulty_scene_is_named(tmp_path):
    mtl, band = level_2(tmp_path), tmp_path / f"{SCENE}_SR_B4.TIF"
    assert "would be lost" in refusal(derived, INPUT=mtl, OUTPUT_NDVI=band)
    assert "all cloud" in refusal(derived, INPUT=mtl, EXTENT="500000,500200,5509900,5510000")
    assert "does not overlap" in refusal(derived, INPUT=mtl, EXTENT="1,2,3,4 [EPSG:4326]")
    (tmp_path / f"{SCENE}_ST_B10.TIF").unlink()
    assert "Band 10 (thermal) is not beside" in refusal(derived, INPUT=band)
    assert derived(INPUT=mtl, OUTPUT_LST=None, KEEP_CLOUDS=True)["CLEAR_PERCENT"] == 95
    mtl.unlink()
    assert "_MTL.txt" in refusal(derived, INPUT=band)
    assert "Give either" in refusal(derived, RED=band)


def test_the_bands_of_another_sensor(tmp_path):
    counts = np.array([np.full((4, 5), round(1e4 * r) + 1000) for r in REFLECTANCES.values()])
    counts[:, 0, 0] = 0
    bands = dict.fromkeys(REFLECTANCES, raster(tmp_path / "a.tif", counts))
    assert "the same band" in refusal(derived, **bands)
    bands.update({f"{name}_BAND": k for k, name in enumerate(REFLECTANCES, start=1)})
    assert "REFLECTANCE_SCALE" in refusal(derived, **bands)
    result = derived(**bands, REFLECTANCE_SCALE=1e-4, REFLECTANCE_OFFSET=-0.1)
    for name in NAMES[:3]:
        values = result.cube(f"OUTPUT_{name}").ravel()
        assert np.isnan(values[0]) and values[1:] == pytest.approx(EXPECTED[name], abs=1e-4)
    assert "OUTPUT_LST" not in result


def test_real_surface_reflectance_and_the_albedo_from_two_bands(data):
    folder = data("mendoza_landsat8")
    full = derived(INPUT=next(folder.glob("*MTL.txt")))
    red, infrared = (next(folder.glob(f"*sr_band{number}.tif")) for number in (4, 5))
    rough = derived(RED=red, NIR=infrared, REFLECTANCE_SCALE=1e-4)
    assert rough.cube("OUTPUT_NDVI") == pytest.approx(full.cube("OUTPUT_NDVI"), abs=1e-6)
    errors = rough.cube("OUTPUT_ALBEDO") - full.cube("OUTPUT_ALBEDO")
    print(errors.mean(), np.sqrt(np.mean(errors**2)))
    assert np.sqrt(np.mean(errors**2)) < 0.02 and "no cloud is masked" in full.log


def test_a_real_level_1_scene(data):
    folder = data("sudan_pivots_landsat8")
    result = derived(INPUT=next(folder.glob("*MTL.txt")))
    (counts,) = read_cube(next(folder.glob("*B10.TIF")))
    brightness = 1321.0789 / np.log(774.8853 / (3.342e-4 * counts + 0.1) + 1)
    warming = result.cube("OUTPUT_LST")[0] - brightness
    assert np.nanmin(warming) > 0.6 and np.nanmax(warming) < 2.4
    for name, pattern, tolerance in (("ALBEDO", "albedo", 0.04), ("NDVI", "NDVI", 0.06)):
        other = read_cube(next(folder.glob(f"pysebal/*{pattern}*")))
        median = np.nanmedian(result.cube(f"OUTPUT_{name}"))
        assert median == pytest.approx(np.median(other[other > -9]), abs=tolerance)
