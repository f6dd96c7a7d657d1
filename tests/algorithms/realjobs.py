"""A chain of jobs on real data for each family, from the files as they are published."""

import gzip
import shutil

from everyday import outputs
from harness import run

SUDAN = "LC08_L1TP_173049_20140310_20170425_01_T1"


def airs_table(data, folder):
    with gzip.open(data("airs_co2_2003_05/airs_co2_2003_05.csv.gz")) as packed:
        (table := folder / "CO₂ mai.csv").write_bytes(packed.read())
    return table


AIRS_COLUMNS = {"VARIABLE": "co2avgret", "ERROR_VARIABLE": "co2std"}
AIRS_DAY = {"FIELD": "value", "TIME_FIELD": "time", "ERROR_FIELD": "error", "FOOTPRINT": 45000}
AIRS_DAY.update(START="2003-05-08", END="2003-05-08", EXTENT="-180,180,-90,90", PIXEL_SIZE=1)


def kriging(step, data, folder):
    step("importsoundings", INPUT_FOLDER=shutil.copytree(data("tropomi_ch4_l2"), folder / "甲烷"))
    soundings = step("importsoundings", INPUT=airs_table(data, folder), **AIRS_COLUMNS)
    step("blockkriging", INPUT=soundings["OUTPUT"], **AIRS_DAY)


def covariance(step, data, folder):
    images = shutil.copy(
        data("goes16_lst_cubes/goes16_lstf_argentina_chile.nc"), folder / "Ñuble.nc"
    )
    cube = step("buildcube", INPUT=images)
    windows = step("windowcovariance", INPUT=cube["OUTPUT"], WINDOW_SIZE=3)
    step("fitcovariance", INPUT=windows["OUTPUT"])


def downscaling(step, data, folder):
    scene = shutil.copytree(data("sudan_pivots_landsat8"), folder / "السودان")
    guides = [str(scene / f"{SUDAN}_B{band}.TIF") for band in (4, 5)]
    fields = step("segmentfields", INPUT=guides, METHOD=1)
    thermal = step("surfaceinputs", INPUT=scene / f"{SUDAN}_MTL.txt", KEEP_CLOUDS=True)
    coarse = step("buildcube", INPUT=thermal["OUTPUT_LST"], PIXEL_SIZE=120)
    step("downscale", INPUT=coarse["OUTPUT"], FIELD_LABELS=fields["OUTPUT"], GUIDES=guides)


def evapotranspiration(step, data, folder):
    scene = shutil.copytree(data("sudan_pivots_landsat8"), folder / "السودان")
    surface = step("surfaceinputs", INPUT=scene / f"{SUDAN}_MTL.txt", KEEP_CLOUDS=True)
    given = {name: surface[f"OUTPUT_{name}"] for name in ("LST", "ALBEDO", "NDVI", "LAI")}
    step("etuncertainty", **given, AIR_TEMPERATURE=303, WIND=3, LST_SD=1, MEMBERS=10)


FAMILIES = {own.__name__: own for own in (kriging, covariance, downscaling, evapotranspiration)}


def run_family(name, data, folder):
    """The result of each step, with every output saved in the folder."""
    results = []

    def step(algorithm, **parameters):
        places = outputs(algorithm, folder / f"шаг {len(results)}")
        results.append(run(algorithm, **parameters, **places))
        return results[-1]

    folder.mkdir()
    FAMILIES[name](step, data, folder)
    return results
