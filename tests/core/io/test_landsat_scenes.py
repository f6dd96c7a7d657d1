"""Landsat scenes give the right surface inputs, and the same numbers in a cube."""

import shutil
import tarfile

import numpy as np
import pytest
import rasterio
from cubes import geotiff, refusal
from numpy.testing import assert_allclose, assert_array_equal

from terrakrig import library as tk
from terrakrig.core.evapotranspiration import surface

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
REFLECTANCES = (0.04, 0.06, 0.42, 0.2, 0.1)
EXPECTED = {"albedo": 0.2011, "ndvi": 0.75, "lai": -2 * np.log(0.2), "lst": 305.0}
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
ARCHIVES = {".tar": "w", ".tar.gz": "w:gz", ".TGZ": "w:gz"}
SINGLE = 2.0**-23  # the relative step between numbers in single precision


def level_2(folder, form=""):
    """Built to the product's conventions. The first pixel is fill, and the second cloud."""
    name, sensor = "my farm" if form == "renamed" else SCENE, "ETM" if "7" in form else "OLI_TIRS"
    (mtl := folder / f"{name}_MTL.txt").write_text(MTL.format(sensor))
    numbers = (1, 3, 4, 5, 7, 6) if sensor == "ETM" else (2, 4, 5, 6, 7, 10)
    layers = {f"SR_B{n}": (value, 2.75e-5, -0.2) for n, value in zip(numbers, REFLECTANCES)}
    layers.update({f"ST_B{numbers[-1]}": (305, 0.00341802, 149), "QA_PIXEL": (21824, 1, 0)})
    for layer, (value, scale, offset) in layers.items():
        counts = np.full((4, 5), round((value - offset) / scale), "u2")
        counts[0, :2] = (1, 22280) if layer == "QA_PIXEL" else (0, counts[0, 1])
        stored = (counts * scale + offset).astype("f4") if form == "already scaled" else counts
        path = folder / f"{name}_{layer}.TIF"
        geotiff(path, stored, place=(500_000, 5_510_000, 100, -100), crs="EPSG:32632")
        if form == "scale in the band":
            with rasterio.open(path, "r+") as band:
                band.scales, band.offsets = [scale], [offset]
    return mtl


def packed(files, path):
    with tarfile.open(path, ARCHIVES["".join(path.suffixes)]) as archive:
        for file in files:
            archive.add(file, f"./{file.name}")
    return path


def read(path):
    with rasterio.open(path) as file:
        return file.read(1).astype(float)


@pytest.mark.parametrize(
    "form", ["loose", "landsat 7", "scale in the band", "already scaled", "renamed", *ARCHIVES]
)
def test_a_level_2_scene_however_it_was_saved(tmp_path, form):
    scene, images = level_2(tmp_path, form), tmp_path
    if form in ARCHIVES:
        scene = images = packed(list(tmp_path.iterdir()), tmp_path / f"télé chargé{form}")
    found, cube = tk.surface_inputs(scene), tk.build_cube(images)
    for name, expected in EXPECTED.items():
        values = found[name].values.ravel()
        assert np.isnan(values[:2]).all() and values[2:] == pytest.approx(expected, abs=2e-3)
    assert found.time == cube.time == np.datetime64("2021-07-04T10:43:08")
    assert found.clear_percent == cube.valid_percent == 90
    assert_allclose(cube[0], found.lst, rtol=2 * SINGLE)


def test_a_faulty_scene_is_named(tmp_path):
    mtl, band = level_2(tmp_path), tmp_path / f"{SCENE}_SR_B4.TIF"
    corner = (500_000, 5_509_900, 500_200, 5_510_000)
    assert "all cloud" in refusal(tk.surface_inputs, mtl, bounds=corner)
    twin = shutil.copy(mtl, tmp_path / "other_MTL.txt")
    assert "2 scenes" in refusal(tk.surface_inputs, packed([mtl, twin], tmp_path / "a.tar"))
    (tmp_path / f"{SCENE}_ST_B10.TIF").unlink()
    assert "Band 10 (thermal) is not beside" in refusal(tk.surface_inputs, band)
    assert tk.surface_inputs(mtl, lst=False, keep_clouds=True).clear_percent == 95
    band.write_bytes(band.read_bytes()[:-20])
    for message in (refusal(tk.surface_inputs, mtl, lst=False), refusal(tk.build_cube, band)):
        assert f"SR_B4 of '{SCENE}'" in message and "Download it again" in message
    mtl.unlink()
    assert "_MTL.txt" in refusal(tk.surface_inputs, band)


@pytest.mark.parametrize("is_packed", [False, True])
def test_a_real_level_2_scene_is_scaled_and_masked_alike_in_a_cube(data, tmp_path, is_packed):
    files = sorted(data("landsat_c2_l2_native").glob("LC08*"))
    scene = packed(files, tmp_path / "a.tar") if is_packed else files[0]
    found = tk.surface_inputs(scene)
    lst, red, infrared = (
        tk.build_cube(scene if is_packed else files, variable=name)[0]
        for name in ("LST", "SR_B4", "SR_B5")
    )
    assert 0 < found.lst.count() < 0.9 * found.lst.size and found.time == lst.time
    assert_allclose(lst, found.lst, rtol=2 * SINGLE)
    again = surface.vegetation_index(red.values, infrared.values)
    # Reflectances below 1 are each within a step, and NDVI changes by 2 / (red + infrared) of that.
    bound = 4 * SINGLE / (red.clip(1e-4) + infrared.clip(1e-4)).values
    assert_array_equal(np.abs(again - found.ndvi) <= bound, np.isfinite(found.ndvi))


@pytest.mark.parametrize(
    "folder", ["montana_landsat8", "sudan_pivots_landsat8", "mendoza_landsat8"]
)
def test_a_real_level_1_band_is_scaled_and_masked_alike_in_a_cube(data, folder):
    found = tk.surface_inputs(next(data(folder).glob("*MTL.txt")))
    (brightness,) = tk.build_cube(data(folder) / "LC*")
    again = surface.surface_temperature(brightness.values, found.ndvi, found.lai, 10.9)
    assert found.time == brightness.time and found.lst.count() > found.lst.size / 2
    assert_array_equal(np.isnan(brightness) | np.isnan(found.ndvi), np.isnan(found.lst))
    assert_allclose(again, found.lst, rtol=8 * SINGLE)


def test_real_surface_reflectance_and_the_albedo_from_two_bands(data):
    folder = data("mendoza_landsat8")
    full = tk.surface_inputs(next(folder.glob("*MTL.txt")))
    red, infrared = (next(folder.glob(f"*sr_band{number}.tif")) for number in (4, 5))
    rough = tk.surface_inputs(red=red, nir=infrared, reflectance_scale=1e-4)
    assert_allclose(rough.ndvi, full.ndvi, rtol=0, atol=1e-6)
    errors = rough.albedo.values - full.albedo.values
    assert np.sqrt(np.mean(errors**2)) < 0.02 and "no cloud is masked" in full.history
    assert_allclose(tk.build_cube(red)[0], 1e-4 * read(red), rtol=2 * SINGLE)


def test_a_real_level_1_scene(data):
    folder = data("sudan_pivots_landsat8")
    found = tk.surface_inputs(next(folder.glob("*MTL.txt")))
    counts = read(next(folder.glob("*B10.TIF")))
    warming = found.lst.values - 1321.0789 / np.log(774.8853 / (3.342e-4 * counts + 0.1) + 1)
    assert np.nanmin(warming) > 0.6 and np.nanmax(warming) < 2.4
    for name, pattern, tolerance in (("albedo", "albedo", 0.04), ("ndvi", "NDVI", 0.06)):
        other = read(next(folder.glob(f"pysebal/*{pattern}*")))
        median = np.nanmedian(found[name])
        assert median == pytest.approx(np.median(other[other > -9]), abs=tolerance)
