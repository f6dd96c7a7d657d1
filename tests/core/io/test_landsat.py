"""The MTL file and land-cover tables, however they were saved."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from terrakrig.core.dates import iso
from terrakrig.core.evapotranspiration.covers import CROPS
from terrakrig.core.io.formats.covers import read_covers, shipped_covers
from terrakrig.core.io.imagery import landsat
from terrakrig.errors import UserError

MTL = """GROUP = LANDSAT_METADATA_FILE
  GROUP = IMAGE_ATTRIBUTES
    DATE_ACQUIRED = 2021-07-04
    SCENE_CENTER_TIME = "10:43:07.8912340Z"
    SUN_ELEVATION = 30.0
  END_GROUP = IMAGE_ATTRIBUTES
  GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS
    REFLECTANCE_MULT_BAND_4 = 2.75e-05
    REFLECTANCE_ADD_BAND_4 = -0.2
  END_GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS
  GROUP = LEVEL1_RADIOMETRIC_RESCALING
    REFLECTANCE_MULT_BAND_4 = 2.0000E-05
    REFLECTANCE_ADD_BAND_4 = -0.100000
  END_GROUP = LEVEL1_RADIOMETRIC_RESCALING
END_GROUP = LANDSAT_METADATA_FILE
END
"""
TABLE = """code,live_visible,live_infrared,dead_visible,dead_infrared,min_height,max_height,\
leaf_size,clumping
1,0.83,0.35,0.49,0.13,0.1,0.6,0.05,0.83
5,0.83,0.35,0.49,0.13,0.1,2.5,0.05,0.83
"""
SAVED = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "padded": lambda text: text.encode() + b"\0" * 5001,
    "blank rows": lambda text: text.replace("\n", " \n\n").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_level_1_is_scaled_by_its_own_group(form):
    mtl = landsat.Mtl(SAVED[form](MTL), "a_MTL.txt")
    assert iso(mtl.day()) == "2021-07-04T10:43:08Z"
    assert mtl.scaling("4")[0](np.array([10_000.0])) == pytest.approx(0.2)


def test_a_real_file(data):
    band = data("montana_landsat8/LC08_L1TP_038027_20140815_20170304_01_T1_B10.TIF")
    _, _, scale, unit = landsat.LandsatScene.at(band)[0].band("B10")
    expected = 1321.0789 / np.log(774.8853 / (3.342e-4 * 30_000 + 0.1) + 1)
    assert scale(np.array([30_000.0])) == pytest.approx(expected) and unit == "K"


@given(st.integers(0, MTL.index("END_GROUP = LANDSAT")))
def test_a_file_that_is_cut_off_is_refused(length):
    with pytest.raises(UserError, match="a_MTL.txt"):
        landsat.Mtl(MTL[:length].encode(), "a_MTL.txt")


@given(st.binary(max_size=12), st.integers(0, len(MTL)), st.integers(0, 12))
def test_a_damaged_file_gives_a_result_or_a_message(junk, place, length):
    try:
        mtl = landsat.Mtl(MTL[:place].encode() + junk + MTL[place + length :].encode(), "a")
        assert np.isfinite(mtl.day())
        mtl.scaling("4")
    except UserError as error:
        assert "again" in str(error)


def test_the_quality_bits():
    assert landsat.is_clear(np.array([21824, 21952, 22280, 23888, 1, np.nan])).sum() == 2
    assert landsat.is_clear(np.array([2720, 2800, 2976, 6816.0]), 1).tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("form", [*SAVED, "spreadsheet"])
def test_a_land_cover_table(tmp_path, form):
    european = "My classes\n" + TABLE.replace(",", ";").replace(".", ",").replace("_", " ").title()
    (path := tmp_path / "a.csv").write_bytes(
        SAVED[form](TABLE) if form in SAVED else european.encode()
    )
    assert read_covers(path) == {1: CROPS, 5: CROPS._replace(max_height=2.5)}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("clumping", "size", "no column 'clumping'"),
        ("2.5,0.05", "2.5,5", "Class 2 has '5' as its leaf_size"),
        ("\n5,", "\n1,", "code 1 has two rows"),
        ("\n5,", "\n5.5,", "whole number"),
        (",2.5", "", "Line 3"),
        (TABLE, "a,b\n1,2", "needs the columns code"),
    ],
)
def test_a_faulty_table_is_named(tmp_path, old, new, cause):
    (path := tmp_path / "a.csv").write_text(TABLE.replace(old, new))
    with pytest.raises(UserError, match=f"a.csv.*{cause}"):
        read_covers(path)


def test_the_shipped_tables(data):
    nlcd, world = shipped_covers("nlcd"), shipped_covers("worldcover")
    dry = {code: cover._replace(water=0) for code, cover in nlcd.items()}
    assert dry == read_covers(data("disalexi_reference_values/nlcd_lookup.csv"))
    assert nlcd[82] == world[40] == CROPS and nlcd[11].water == world[80].water == 1
    assert set(world) == {*range(10, 101, 10), 95}
