"""Real data, against gstat and against the published scores."""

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


@pytest.fixture(scope="module")
def airs(data):
    path = data("airs_co2_2003_05/airs_co2_2003_05.csv.gz")
    table = read_csv(path, "day", "lon", "lat", "co2avgret", "co2std")
    withheld = (table["day"] == 8) & (np.arange(len(table["day"])) % 10 == 0)

    def layer(rows):
        lon, lat, values, errors = (table[k][rows] for k in ("lon", "lat", "co2avgret", "co2std"))
        dates = [QDate(2003, 5, int(day)) for day in table["day"][rows]]
        return points(lon, lat, "EPSG:4326", v=values, e=errors, t=dates)

    return layer(~withheld), layer(withheld)


@pytest.mark.parametrize(("method", "rmse", "least"), [(0, 3.03, 0.93), (1, 3.29, 0.92)])
def test_the_airs_split(airs, method, rmse, least):
    result = at(*airs, TIME_FIELD="t", ERROR_FIELD="e", METHOD=method)
    errors = result.column("estimate") - result.column("v")
    assert len(errors) == 1403
    assert np.sqrt(np.mean(errors**2)) <= rmse
    assert least <= np.mean(abs(errors) < 1.96 * result.column("sd_obs")) <= 0.97


@pytest.fixture(scope="module")
def airs_day(airs):
    when = {"TIME_FIELD": "t", "ERROR_FIELD": "e", "START": "2003-05-08", "END": "2003-05-08"}
    grid = {"EXTENT": "-180,180,-90,90", "PIXEL_SIZE": 1, "FOOTPRINT": 45000}
    return maps(airs[0], OUTPUT_DIAGNOSTICS=TEMPORARY, **when, **grid)


@pytest.mark.parametrize("output", ["OUTPUT", "OUTPUT_SD"])
def test_the_global_map_has_no_seam_tile_edge_or_polar_artefact(airs_day, output):
    (values,) = airs_day.cube(output)
    assert np.isfinite(values).all()
    # A step between two columns, less the slope on either side, is what the eye sees as a line.
    steps = np.roll(values, -1, axis=1) - values
    lines = abs(steps - (np.roll(steps, 1, axis=1) + np.roll(steps, -1, axis=1)) / 2).mean(axis=0)
    assert lines[359] < 1.5 * np.median(lines)  # 180 degrees
    assert lines[255] < 1.5 * np.median(lines)  # the edge of the first tile
    assert lines.max() < 2 * np.median(lines)
    # The cells round a pole are within 111 km of each other, and differ as little as others do.
    northern_steps = abs(np.diff(values[:20], axis=0))
    for ring in (values[0], values[-1]):
        assert np.ptp(ring) < np.quantile(northern_steps, 0.99)
        assert abs(ring - np.roll(ring, 1)).max() < 0.05 * np.quantile(northern_steps, 0.99)


def test_the_distance_to_data_is_that_of_the_nearest_observation():
    x, y, values = scene(3000)
    grid = {"EXTENT": "500000,530000,5500000,5510000", "PIXEL_SIZE": 2000}
    result = maps(points(x, y, v=values), OUTPUT_DIAGNOSTICS=TEMPORARY, **grid)
    east, north = np.meshgrid(np.arange(501000, 530000, 2000), np.arange(5509000, 5500000, -2000))
    nearest = np.hypot(east[..., None] - x, north[..., None] - y).min(axis=-1) / 1000
    assert result.cube("OUTPUT_DIAGNOSTICS")[0] == pytest.approx(nearest, rel=1e-5)


def test_the_diagnostics_show_distance_and_local_parameters(airs_day):
    distance, _, status, _, _, _, nugget, _ = airs_day.cube("OUTPUT_DIAGNOSTICS")
    assert distance[-1] == pytest.approx(3300, rel=0.05)  # there are no data south of 60 S
    assert nugget[10:30].mean() > 2 * nugget[80:100].mean()
    assert airs_day["FLAGGED"] == np.count_nonzero(status)
