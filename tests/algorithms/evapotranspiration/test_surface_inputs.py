"""surfaceinputs through QGIS: its parameters, and what reaches the layers."""

import numpy as np
import pytest
from harness import TEMPORARY, band_names, raster, refusal, run

NAMES = ("ALBEDO", "NDVI", "LAI", "LST")
REFLECTANCES = {"BLUE": 0.04, "RED": 0.06, "NIR": 0.42, "SWIR1": 0.2, "SWIR2": 0.1}
EXPECTED = {"ALBEDO": 0.2011, "NDVI": 0.75, "LAI": -2 * np.log(0.2), "LST": 305.0}
SCENE = "LC08_L2SP_199033_20210704_20210713_02_T1"
MTL = """GROUP = LANDSAT_METADATA_FILE
  GROUP = IMAGE_ATTRIBUTES
    SENSOR_ID = "OLI_TIRS"
    DATE_ACQUIRED = 2021-07-04
    SCENE_CENTER_TIME = "10:43:07.8912340Z"
    SUN_ELEVATION = 64.5
  END_GROUP = IMAGE_ATTRIBUTES
END_GROUP = LANDSAT_METADATA_FILE
"""


def derived(**parameters):
    return run("surfaceinputs", **{**{f"OUTPUT_{n}": TEMPORARY for n in NAMES}, **parameters})


def level_2(folder):
    """Built to the product's conventions. The first pixel is fill, and the second cloud."""
    (mtl := folder / f"{SCENE}_MTL.txt").write_text(MTL)
    numbered = zip((2, 4, 5, 6, 7), REFLECTANCES.values())
    layers = {f"SR_B{number}": (value, 2.75e-5, -0.2) for number, value in numbered}
    layers.update(ST_B10=(305, 0.00341802, 149), QA_PIXEL=(21824, 1, 0))
    for name, (value, scale, offset) in layers.items():
        counts = np.full((4, 5), round((value - offset) / scale), float)
        counts[0, :2] = (1, 22280) if name == "QA_PIXEL" else (0, counts[0, 1])
        raster(folder / f"{SCENE}_{name}.TIF", counts)
    return mtl


def test_a_level_2_scene(tmp_path):
    result = derived(INPUT=level_2(tmp_path))
    for name, expected in EXPECTED.items():
        values = result.cube(f"OUTPUT_{name}").ravel()
        assert np.isnan(values[:2]).all() and values[2:] == pytest.approx(expected, abs=2e-3)
    assert band_names(result["OUTPUT_LST"]) == [result["TIME"]] == ["2021-07-04T10:43:08Z"]
    assert result["CLEAR_PERCENT"] == 90


def test_a_faulty_scene_is_named(tmp_path):
    mtl, band = level_2(tmp_path), tmp_path / f"{SCENE}_SR_B4.TIF"
    assert "would be lost" in refusal(derived, INPUT=mtl, OUTPUT_NDVI=band)
    assert "does not overlap" in refusal(derived, INPUT=mtl, EXTENT="1,2,3,4 [EPSG:4326]")
    (tmp_path / f"{SCENE}_ST_B10.TIF").unlink()
    assert derived(INPUT=mtl, OUTPUT_LST=None, KEEP_CLOUDS=True)["CLEAR_PERCENT"] == 95
    assert "BARE_NDVI" in refusal(derived, INPUT=mtl, BARE_NDVI=0.95)
    assert "Give either" in refusal(derived, RED=band)


def test_the_bands_of_another_sensor(tmp_path):
    counts = np.array([np.full((4, 5), round(1e4 * r) + 1000) for r in REFLECTANCES.values()])
    counts[:, 0, 0] = 0
    bands = dict.fromkeys(REFLECTANCES, raster(tmp_path / "a.tif", counts))
    assert "the same band" in refusal(derived, **bands)
    bands.update({f"{name}_BAND": k for k, name in enumerate(REFLECTANCES, start=1)})
    result = derived(**bands, REFLECTANCE_SCALE=1e-4, REFLECTANCE_OFFSET=-0.1)
    for name in NAMES[:3]:
        values = result.cube(f"OUTPUT_{name}").ravel()
        assert np.isnan(values[0]) and values[1:] == pytest.approx(EXPECTED[name], abs=1e-4)
    assert "OUTPUT_LST" not in result
