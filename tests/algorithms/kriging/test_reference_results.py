"""Real data against gstat, and the globe against the oracle."""

import numpy as np
import pytest
from harness import TEMPORARY, at, covariance_file, layer_of, maps, points, read_csv, scene
from qgis.PyQt.QtCore import QDate
from reference import kriging as oracle

LOG_ZINC = [{"sill": 0.59, "space": {"model": "spherical", "range": 897}}]


@pytest.fixture(scope="module")
def gstat(data):
    names = ("x", "y", "ok_pred", "ok_var", "block_pred", "block_var")
    return read_csv(data("meuse/gstat_kriging_log_zinc.csv"), *names)


@pytest.mark.parametrize("method", [0, 1])
def test_meuse_blocks_equal_gstats(meuse, gstat, tmp_path, method):
    model = covariance_file(tmp_path, LOG_ZINC, nugget=0.05)
    extent = "178440,181560,329600,333760"
    result = maps(meuse, MODEL=model, METHOD=method, EXTENT=extent, PIXEL_SIZE=40, FOOTPRINT=10)
    cell = (0, ((333760 - gstat["y"]) // 40).astype(int), ((gstat["x"] - 178440) // 40).astype(int))
    assert result.cube()[cell] == pytest.approx(gstat["block_pred"], abs=1e-5)
    assert result.cube("OUTPUT_SD")[cell] ** 2 == pytest.approx(gstat["block_var"], abs=1e-5)


def test_meuse_points_equal_gstats(meuse, gstat, tmp_path):
    model = covariance_file(tmp_path, LOG_ZINC, nugget=0.05)
    result = at(meuse, points(gstat["x"], gstat["y"], "EPSG:28992"), MODEL=model)
    assert result.column("estimate") == pytest.approx(gstat["ok_pred"], abs=1e-5)
    assert result.column("sd_obs") ** 2 == pytest.approx(gstat["ok_var"], abs=1e-5)
    assert result.column("sd") ** 2 == pytest.approx(gstat["ok_var"] - 0.05, abs=1e-5)


def test_gstats_published_block_with_40_neighbours(meuse, tmp_path):
    terms = [{"sill": 134000, "space": {"model": "spherical", "range": 800}}]
    given = {
        "FIELD": "zinc",
        "MODEL": covariance_file(tmp_path, terms, nugget=24200),
        "NEIGHBOURS": 40,
    }
    result = maps(meuse, EXTENT="181150,181190,333230,333270", PIXEL_SIZE=40, FOOTPRINT=10, **given)
    assert result.cube().item() == pytest.approx(268.7324, rel=1e-6)
    assert result.cube("OUTPUT_SD").item() ** 2 == pytest.approx(19568.76, rel=1e-6)
    ring = "181150 333230, 181190 333230, 181190 333270, 181150 333270, 181150 333230"
    polygon = at(meuse, layer_of("Polygon", [f"Polygon (({ring}))"], "EPSG:28992"), **given)
    assert polygon.column("estimate")[0] == pytest.approx(268.7324, rel=1e-3)
    assert polygon.column("sd")[0] ** 2 == pytest.approx(19568.76, rel=0.02)


def test_a_space_time_map_on_the_globe_equals_the_oracle(tmp_path):
    rng = np.random.default_rng(0)
    lon, lat, values, errors = rng.uniform([170, 30, 0, 0], [190, 50, 9, 1], (600, 4)).T
    days = rng.integers(1, 6, 600)
    space, time = {"model": "exponential", "range": 640}, {"model": "gaussian", "range": 0.8}
    terms = [{"sill": 2, "space": space, "time": time}, {"sill": 1, "space": space}]
    dates = [QDate(2003, 5, int(day)) for day in days]
    result = maps(
        points(lon, lat, "EPSG:4326", v=values, e=errors, t=dates),
        MODEL=covariance_file(tmp_path, terms, "km", nugget=0.5),
        TIME_FIELD="t",
        ERROR_FIELD="e",
        START="2003-05-03",
        END="2003-05-03",
        EXTENT="180,181,33,40",
        PIXEL_SIZE=1,
        FOOTPRINT=45000,
        NEIGHBOURS=40,
    )
    seen = ({"terms": terms, "nugget": 0.5}, oracle.on_globe(lon, lat), days, values, errors)
    for row, y in enumerate(np.arange(39.5, 33, -1)):
        support, centre = oracle.footprints_in_cell(180.5, y, 1, 45), oracle.on_globe(180.5, y)
        found = (result.cube()[0, row, 0], result.cube("OUTPUT_SD")[0, row, 0] ** 2)
        assert found == pytest.approx(oracle.krige(*seen, support, 3, 40, centre), abs=1e-5)


def test_the_distance_to_data_is_that_of_the_nearest_observation():
    x, y, values = scene(3000)
    grid = {"EXTENT": "500000,530000,5500000,5510000", "PIXEL_SIZE": 2000}
    result = maps(points(x, y, v=values), OUTPUT_DIAGNOSTICS=TEMPORARY, **grid)
    east, north = np.meshgrid(np.arange(501000, 530000, 2000), np.arange(5509000, 5500000, -2000))
    nearest = np.hypot(east[..., None] - x, north[..., None] - y).min(axis=-1) / 1000
    assert result.cube("OUTPUT_DIAGNOSTICS")[0] == pytest.approx(nearest, rel=1e-5)
