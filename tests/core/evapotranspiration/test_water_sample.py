"""On the sample valley, whose truth is known, the ranges of ET hold it as often as they claim."""

import json

import numpy as np
import rasterio

from terrakrig.core.feedback import Feedback
from terrakrig.core.io.results import FileResults
from terrakrig.core.tools.evapotranspiration import etuncertainty
from terrakrig.core.tools.prepare.samples import waterbalance
from terrakrig.jobs.inputs import Raster, Shapes

FILES = {"LST": "lst", "ALBEDO": "albedo", "NDVI": "ndvi", "LAI": "lai", "LST_SD": "lst_sd"}
FILES.update(LAND_COVER="land_cover", COARSE_ET="coarse")
NUMBERS = {"WIND": 3.5, "ELEVATION": 850, "ALBEDO_SD": 0, "NDVI_SD": 0, "LAI_SD": 0}
NUMBERS.update(ERROR_LENGTH=120, WEATHER_ERROR_LENGTH=25_000, MIN_COVERAGE=50, MAX_SHIFT=35)
NUMBERS.update(WIND_HEIGHT=30, TEMPERATURE_HEIGHT=30)
CRS = "EPSG:32614"


def read(path):
    with rasterio.open(path) as dataset:
        return dataset.read()


def covered(folder, seed):
    """Whether the range from 5 to 95 % holds the truth, in each pixel and in each field."""
    paths = {f"ET_{name.upper()}": folder / f"et_{name}.tif" for name in (*FILES.values(), "truth")}
    results = FileResults({**paths, "ET_FIELDS": folder / "et_fields.geojson"}, folder)
    waterbalance.simulate(seed, results, Feedback())
    fields = json.loads((folder / "et_fields.geojson").read_text())["features"]
    (shapes := folder / "zones").write_text("\n".join(json.dumps(f["geometry"]) for f in fields))
    rasters = {
        key: Raster(layer=name, crs=CRS, path=str(folder / f"et_{name}.tif"), nodata=[])
        for key, name in FILES.items()
    }
    inputs = dict.fromkeys(("day", "extent", "lst_unit", "cover_scheme", "cover_table"))
    inputs.update(rasters=rasters, numbers=NUMBERS)
    tables = {name: str(folder / name) for name in ("SUMMARY", "OUTPUT_ZONES")}
    request = {"quantiles": "5 95", "tables": tables, "scratch": str(folder), "zone_names": []}
    request["zones"] = Shapes(layer="fields", crs=CRS, path=str(shapes))
    outputs = {name: str(folder / f"{name}.tif") for name in ("OUTPUT", "OUTPUT_ET")}
    etuncertainty.run(inputs, request, 59, seed, 0, outputs, Feedback())
    low, high = read(outputs["OUTPUT"]) + read(outputs["OUTPUT_ET"])
    (truth,), zones = (
        read(folder / "et_truth.tif"),
        json.loads((folder / "OUTPUT_ZONES").read_text()),
    )
    means = np.array([field["properties"]["truth_mm"] for field in fields])
    in_range = (zones["q05_mm"]["values"] <= means) & (means <= zones["q95_mm"]["values"])
    return ((low <= truth) & (truth <= high)).ravel(), in_range


def test_the_ranges_cover_the_truth(tmp_path_factory):
    runs = [covered(tmp_path_factory.mktemp("valley"), seed) for seed in range(3)]
    pixels, fields = (np.concatenate(parts) for parts in zip(*runs))
    print(pixels.mean(), fields.mean(), len(fields))
    assert 0.86 < pixels.mean() < 0.93 and 0.75 < fields.mean() < 0.99
