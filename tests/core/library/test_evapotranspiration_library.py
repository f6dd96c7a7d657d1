"""Evapotranspiration and ensembles from xarray to xarray, against the tools from file to file."""

import json
import pickle
import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from irrigated import (
    ALBEDO,
    COARSE,
    LAI,
    LST,
    NORTH,
    UTM,
    WEATHER,
    WEST,
    box,
    cell_means,
    image,
    scene,
)
from pyproj import Transformer

from terrakrig import library as tk
from terrakrig.core.feedback import Feedback
from terrakrig.core.io.results import FileResults
from terrakrig.core.tools.evapotranspiration import (
    disalexi,
    ensemblequantiles,
    etsensitivity,
    etuncertainty,
    simulatefields,
)
from terrakrig.jobs import evapotranspiration as jobs
from terrakrig.jobs.inputs import Raster, Shapes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SETTINGS = jobs.EtSettings(members=6, seed=3, wind_height_m=10)
ZONES = pd.DataFrame({"name": ["a", None], "geometry": [box(2, 3, 10, 8), box(5.5, 5, 12, 12)]})
MATCHED = {**scene(), "coarse_et": image(COARSE, 600), "wind_height_m": 10}
ERRORS = {"lst_sd": image(LAI / 4), "wind_sd": 1, "albedo_sd": 0, "members": 6, "seed": 3}
MEMBERS = np.random.default_rng(0).normal(LST, 1, (12, *LST.shape)).astype(np.float32)


@pytest.fixture
def saved(tmp_path):
    def save(name, values, pixel=30):
        cube, path = values.reshape(-1, *values.shape[-2:]), tmp_path / f"{name}.tif"
        place = rasterio.Affine(pixel, 0, WEST, 0, -pixel, NORTH)
        with rasterio.open(path, "w", "GTiff", *cube.shape[::-1], UTM, place, cube.dtype) as file:
            file.write(cube)
        return Raster(name, UTM, str(path))

    return save


@pytest.fixture
def inputs(saved):
    images = {"lst": LST, "albedo": ALBEDO, "lai": LAI}
    given = {name.upper(): jobs.Variable(raster=saved(name, own)) for name, own in images.items()}
    given["COARSE_ET"] = jobs.Variable(raster=saved("coarse_et", COARSE, 600))
    given.update({name.upper(): jobs.Variable(number) for name, number in WEATHER.items()})
    errors = {"LST": jobs.Variable(raster=saved("lst_sd", LAI / 4)), "WIND": jobs.Variable(1)}
    return jobs.EnergyInputs(given, {**errors, "ALBEDO": jobs.Variable(0)}, 19_919 + 10.5 / 24)


@pytest.fixture
def zones(tmp_path):
    (tmp_path / "zones").write_text("\n".join(shapely.to_geojson(ZONES["geometry"].to_numpy())))
    return Shapes("zones", UTM, str(tmp_path / "zones"))


@pytest.fixture
def assert_as_in_files(tmp_path):
    """Runs a tool to files, and compares each output with the arrays or the table given for it."""

    def check(tool, job, **expected):
        results = FileResults({key: tmp_path / key for key in expected}, tmp_path)
        tool.run(job, results, Feedback())
        for key, own in expected.items():
            if isinstance(own, pd.DataFrame):
                columns = json.loads((tmp_path / key).read_text())["columns"]
                table = pd.DataFrame({name: column["values"] for name, column in columns.items()})
                pd.testing.assert_frame_equal(own[list(table)], table, check_dtype=False)
                continue
            with rasterio.open(tmp_path / key) as file:
                cube, tags = file.read(), file.tags()
                assert file.xy(0, 0) == (own[0].x[0], own[0].y[0])
            assert np.array_equal(np.reshape(own, cube.shape), cube, equal_nan=True)
            assert json.loads(tags["TERRAKRIG_SETTINGS"]) == json.loads(own[0].TERRAKRIG_SETTINGS)
        return results.numbers

    return check


def test_daily_et_equals_the_tool(inputs, assert_as_in_files):
    found = tk.daily_et(**MATCHED, fluxes=True)
    numbers = assert_as_in_files(
        disalexi,
        jobs.DisAlexiJob(replace(inputs, errors={}), SETTINGS),
        OUTPUT=[found.et],
        OUTPUT_FLUXES=[found[name] for name in disalexi.FLUXES.values()],
        OUTPUT_AIR_TEMPERATURE=[found.air_temperature],
        OUTPUT_FLAGS=[found.flag, found.all_flags],
    )
    assert found.mean_et == numbers["MEAN_ET"] and found.et.units == "mm/day"
    assert found.et.dims == ("y", "x") and found.time == np.datetime64(MATCHED["time"])


def test_et_uncertainty_equals_the_tool(inputs, zones, assert_as_in_files, tmp_path):
    options = {"zones": ZONES, "keep_members": True, "report": tmp_path / "report.html"}
    found = tk.et_uncertainty(**MATCHED, **ERRORS, quantiles=[0.975, 0.025], **options)
    maps = found.maps
    assert_as_in_files(
        etuncertainty,
        jobs.EtUncertaintyJob(inputs, replace(SETTINGS, percents=(2.5, 97.5)), zones),
        OUTPUT=[maps.quantiles],
        OUTPUT_ET=[maps.et],
        OUTPUT_BIAS=[maps.bias],
        OUTPUT_SD=[maps.sd],
        OUTPUT_NORMALITY=[maps.p_value, maps.not_normal],
        OUTPUT_ENSEMBLE=[maps.ensemble],
        OUTPUT_ZONES=found.zones,
        SUMMARY=found.summary,
    )
    assert maps.ensemble.dims == ("member", "y", "x") and maps.member[0] == 1
    assert maps.quantiles.sel(quantile=0.975).equals(
        (maps.ensemble - maps.et).max("member").assign_coords(quantile=0.975)
    )
    assert found.zones["name"][0] == "a" and "Variograms" in options["report"].read_text()
    maps.to_netcdf(tmp_path / "maps.nc")


def test_et_sensitivity_equals_the_tool(inputs, assert_as_in_files):
    found = tk.et_sensitivity(**MATCHED, **ERRORS)
    assert_as_in_files(
        etsensitivity,
        jobs.EtSensitivityJob(inputs, SETTINGS),
        OUTPUT=found.ranking,
        OUTPUT_DOMINANT=[found.maps.dominant_input],
        OUTPUT_EFFECTS=[found.maps.effect],
    )
    assert (
        found.maps.effect.sel(input="WIND").min() > 0 == found.maps.effect.sel(input="NDVI").max()
    )


def test_simulate_fields_equals_the_tool_and_a_saved_simulator_draws_on(saved, assert_as_in_files):
    rasters = xr.Dataset({"lst": image(LST), "lai": image(LAI)})
    found = tk.simulate_fields(rasters, members=6, seed=3)
    job = jobs.SimulateFieldsJob([saved("lst", LST), saved("lai", LAI)], SETTINGS)
    assert_as_in_files(simulatefields, job, ENSEMBLE_1=[found.lst], ENSEMBLE_2=[found.lai])
    simulator = pickle.loads(pickle.dumps(tk.fit_simulator(rasters)))
    assert simulator.draw(2, seed=3, first=5).equals(found.sel(member=[5, 6]))
    assert simulator.names == ["lst", "lai"] and "spatial_ref" in found.coords


def test_ensemble_quantiles_equals_the_tool(saved, zones, assert_as_in_files):
    point = [WEST + 100.0, NORTH - 50.0]
    options = {"reference": image(LST), "threshold": 305, "point": point, "zones": ZONES}
    found = tk.ensemble_quantiles(image(MEMBERS), **options)
    job = jobs.EnsembleQuantilesJob(saved("ensemble", MEMBERS), SETTINGS, saved("reference", LST))
    assert_as_in_files(
        ensemblequantiles,
        replace(job, threshold=305, point=point, zones=zones),
        OUTPUT=[found.maps.quantiles],
        OUTPUT_BIAS=[found.maps.bias],
        OUTPUT_CHANCE=[found.maps.chance],
        OUTPUT_COVARIANCE=[found.maps.covariance, found.maps.correlation],
        OUTPUT_ZONES=found.zones,
        SUMMARY=found.summary,
    )


def test_without_a_crs_the_balance_takes_a_place():
    degrees = Transformer.from_crs(UTM, 4326, always_xy=True).transform(WEST + 15, NORTH - 15)
    plane = {**scene(crs=None), **dict(zip(("longitude", "latitude"), degrees))}
    found, placed = tk.daily_et(**plane), tk.daily_et(**scene())
    assert found.et[0, 0].item() == pytest.approx(placed.et[0, 0].item(), rel=1e-6)
    assert "spatial_ref" not in found.coords
    plane.update(coarse_et=image(COARSE, 600, crs=None), wind=image(COARSE, 600, crs=None))
    study = tk.et_uncertainty(**plane, lst_sd=1, members=2, zones=ZONES, keep_members=True)
    assert np.abs(cell_means(study.maps.ensemble) - COARSE).max() <= 0.01
    assert study.zones["area_ha"].tolist() == pytest.approx([80 * 0.09, 144 * 0.09])
    assert tk.et_sensitivity(**plane, lst_sd=1, members=2).ranking["rank"][0] == 1


def test_ensembles_need_no_crs():
    plane, placed = (tk.simulate_fields(image(LST, crs=crs), members=5) for crs in (None, UTM))
    assert plane.dims == ("member", "y", "x") and np.array_equal(plane, placed)
    found = tk.ensemble_quantiles(plane.transpose(..., "member"), quantiles=0.5, zones=ZONES)
    assert np.array_equal(found.maps.quantiles[0], plane.median("member"))
    assert found.maps["mean"].values == pytest.approx(plane.mean("member").values)
    assert found.zones["mean"][0] == pytest.approx(plane[:, 3:11, 2:12].mean().item())


def test_no_file_is_made_and_the_inputs_stay_as_they_were(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    given = {**MATCHED, "lst": image(np.where(LAI > 3.5, 0, LST).astype(np.float32))}
    mine = [own for own in (*given.values(), *ERRORS.values(), ZONES) if hasattr(own, "attrs")]
    before = [own.copy(deep=True) for own in mine]
    tk.daily_et(**given)
    study = tk.et_uncertainty(**given, **ERRORS, lai_sd=0, zones=ZONES, keep_members=True)
    tk.et_sensitivity(**given, **ERRORS, lai_sd=0)
    tk.ensemble_quantiles(study.maps.ensemble, reference=study.maps.et, zones=ZONES)
    tk.simulate_fields(given["lai"], members=2, kind="weather")
    assert not list(tmp_path.iterdir())
    assert all(own.equals(copy) and own.attrs == copy.attrs for own, copy in zip(mine, before))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lai": None}, "'lai' is a NoneType"),
        ({"lst": LST}, "'lst' is a ndarray"),
        (scene(crs=None), "Give both 'longitude' and 'latitude'"),
        ({**scene(crs=None), "longitude": 9, "latitude": 120}, "'latitude' is 120"),
        ({"longitude": 9, "latitude": 50}, "has a CRS"),
        ({"wind": np.nan}, "'wind' is nan"),
        ({"wind_speed": 3}, "'wind_speed' is no option"),
        ({"lst_sd": -1}, "'lst_sd' is -1"),
        ({"wind_height_m": 0}, "'wind_height_m' is 0. Give a number from 0.5 to 500"),
        ({"error_length_m": np.inf}, "'error_length_m' is inf"),
        ({"members": 2.5}, "'members' is 2.5. Give a whole number from 2"),
        ({"method": "other"}, "'structured', 'published'"),
        ({"land_cover_table": {}}, "'land_cover_table' is a dict"),
        ({"quantiles": [5, 95]}, "from 0 to 1"),
        ({"zones": ZONES, "zone_names": "id"}, "'zone_names' is 'id'"),
        ({"bounds": [1, 2]}, "'bounds'"),
    ],
)
def test_a_bad_argument_is_named(changes, cause):
    with pytest.raises(tk.UserError, match=cause):
        tk.et_uncertainty(**{**scene(), **changes})


def test_a_bad_argument_of_an_ensemble_is_named():
    for rasters, cause in (({}, "no named raster"), (dict.fromkeys("abcdefghi", image(LST)), "8")):
        with pytest.raises(tk.UserError, match=cause):
            tk.simulate_fields(rasters)
    for name in ("point", "threshold"):
        with pytest.raises(tk.UserError, match=name):
            tk.ensemble_quantiles(image(MEMBERS), **{name: [1, 2, 3]})
