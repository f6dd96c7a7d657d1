"""What the inspector finds behind pixels and windows, and how cubes play."""

import shutil
from datetime import datetime, timezone

import numpy as np
import pytest
from harness import band_names, points, raster, run, scene
from qgis.core import (
    QgsDateTimeRange,
    QgsMapSettings,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QSize, Qt

from terrakrig.ui.bands import has_temporal_bands, show_band, shown_band
from terrakrig.ui.inspector.chart import Chart
from terrakrig.ui.inspector.findings import Members, Series
from terrakrig.ui.inspector.questions import is_ours, question

pytestmark = pytest.mark.portable
X, Y, V = scene()
GRID = {"EXTENT": "500000,510000,5500000,5510000", "PIXEL_SIZE": 1000}
PLACE = (502_500, 5_508_500)  # in row 1 and column 2 of that grid


def click(layer, x, y, go_on=lambda share: True):
    view = QgsMapSettings()
    view.setDestinationCrs(layer.crs())
    view.setOutputSize(QSize(800, 800))
    view.setExtent(layer.extent())
    ask = question(layer, QgsPointXY(x, y), view)
    return ask and ask(go_on)


def ink(data):
    """The share of a chart's pixels that differ from its corner."""
    chart = Chart()
    chart.show_data(data)
    chart.resize(300, 300)
    image = chart.grab().toImage()
    pixels = [image.pixel(x, y) for x in range(0, 300, 3) for y in range(0, 300, 3)]
    return np.mean(np.array(pixels) != pixels[0])


@pytest.fixture(scope="module")
def kriged(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kriged é")
    layer = points(X, Y, v=V, t=[QDate(2003, 5, 1 + k % 3) for k in range(len(X))])
    files = {"OUTPUT": folder / "maps.tif", "OUTPUT_SD": folder / "spread.tif"}
    return folder, run("blockkriging", INPUT=layer, FIELD="v", TIME_FIELD="t", **GRID, **files)


def test_a_kriged_cube_shows_its_series_and_interval_after_a_move(kriged, tmp_path):
    folder, result = kriged
    moved = shutil.copytree(folder, tmp_path / "moved")
    layer = QgsRasterLayer(str(moved / "maps.tif"))
    series = click(layer, *PLACE).chart
    assert is_ours(layer) and [time.day for time in series.times] == [1, 2, 3]
    assert np.allclose(series.values, result.cube()[:, 1, 2])
    assert np.allclose(series.reaches, 1.96 * result.cube("OUTPUT_SD")[:, 1, 2])
    assert ink(series) > 0.1 and click(layer, 0, 0) is None
    raster(moved / "spread.tif", np.ones((3, 10, 10)), pixel=1000)  # another run's
    assert not click(layer, *PLACE).chart.reaches
    assert not is_ours(QgsRasterLayer(str(moved / "spread.tif"), options=no_style()))
    with pytest.raises(InterruptedError):
        click(layer, *PLACE, go_on=lambda share: share == 0)


def no_style():
    return QgsRasterLayer.LayerOptions(False)


def test_a_cube_can_be_stepped_through(kriged):
    layer = QgsRasterLayer(kriged[1]["OUTPUT"])
    assert shown_band(layer) == 1 and show_band(layer, 3) and shown_band(layer) == 3


@pytest.mark.skipif(not has_temporal_bands(), reason="Bands have times from QGIS 3.38 on")
def test_a_cube_plays_in_the_temporal_controller(kriged):
    layer = QgsProject.instance().addMapLayer(QgsRasterLayer(kriged[1]["OUTPUT"]))
    layer = QgsProject.instance().takeMapLayer(layer)
    assert layer.temporalProperties().isActive()
    for band, name in enumerate(band_names(layer.source()), start=1):
        start = QDateTime.fromString(name, Qt.DateFormat.ISODate)
        frame = QgsDateTimeRange(start, start.addDays(1), True, False)
        assert layer.temporalProperties().bandForTemporalRange(layer, frame) == band


def test_an_ensemble_shows_its_members_and_quantiles(sample, tmp_path):
    inputs = {name: sample[f"ET_{name}"] for name in ("LST", "ALBEDO", "LAI")}
    files = {key: tmp_path / f"{key}.tif" for key in ("OUTPUT", "OUTPUT_ET", "OUTPUT_ENSEMBLE")}
    result = run("etuncertainty", **inputs, LST_SD=1, ALBEDO_SD=0, LAI_SD=0, MEMBERS=12, **files)
    expected = np.sort(result.cube("OUTPUT_ENSEMBLE")[:, 10, 10])
    for path in files.values():
        members = click(QgsRasterLayer(str(path)), 330_315, 4_209_705).chart
        assert np.allclose(members.values, expected)
        mapped = (result.cube() + result.cube("OUTPUT_ET"))[:, 10, 10]
        assert np.allclose(list(members.quantiles.values()), mapped, atol=1e-4)
    assert ink(members) > 0.1


@pytest.mark.parametrize(
    ("family", "unit", "kind"), [(0, 0, "gpkg"), (1, 1, "gpkg"), (2, 0, "shp")]
)
def test_a_window_shows_the_surfaces_that_its_error_was_measured_on(
    sample, tmp_path, family, unit, kind
):
    given = {"INPUT": sample["CUBE"], "STEP": 1.2, "DISTANCE_UNIT": unit}
    file = run("windowcovariance", **given, OUTPUT=tmp_path / "windows.nc")["OUTPUT"]
    fits = run("fitcovariance", INPUT=file, FAMILY=family, OUTPUT=tmp_path / f"fits.{kind}")
    outputs = {"OUTPUT": tmp_path / "ranks.gpkg", "OUTPUT_RASTER": tmp_path / "ranks.tif"}
    ranks = run("persistence", INPUT=fits["OUTPUT"], **outputs)
    place = fits.column("x")[13], fits.column("y")[13]
    for layer in (QgsVectorLayer(fits["OUTPUT"]), QgsRasterLayer(ranks["OUTPUT_RASTER"])):
        surfaces = click(layer, *place).chart
        error = np.sqrt(np.mean((np.array(surfaces.empirical) - surfaces.fitted) ** 2))
        assert error / surfaces.empirical[0][0] == pytest.approx(fits.column("nrmse")[13], rel=1e-4)
    assert ink(surfaces) > 0.3
    run("windowcovariance", **{**given, "STEP": 0.6}, OUTPUT=file)
    assert "replaced" in click(layer, *place).note
    (tmp_path / "windows.nc").unlink()
    assert "gone" in click(layer, *place).note


def test_charts_take_constant_values_and_gaps():
    times = [datetime(2024, 1, day, tzinfo=timezone.utc) for day in (1, 2, 3)]
    assert ink(Series(times, [np.nan, 4e15, np.nan], [np.nan] * 3, "")) > 0.01
    assert ink(Members([0.0] * 5, {50: 0.0}, "mm")) > 0.01
