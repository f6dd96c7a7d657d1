"""Rasters and shapes as Python users have them give what clean ones give."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import CRS

from terrakrig.core.geometry.grid import Grid, Tile
from terrakrig.core.geometry.space import PLANE
from terrakrig.core.io.rasters.layout import Band, RasterLayout
from terrakrig.core.io.rasters.sources import open_source
from terrakrig.core.io.results import FileResults, Results
from terrakrig.core.io.shapes import read_shapes
from terrakrig.errors import UserError
from terrakrig.library.features import as_shapes, attributes_of
from terrakrig.library.rasters import as_dataset, as_raster

GRID, DAYS = Grid(CRS.from_epsg(4326), -3.3, 52.7, 0.1, 0.05, 7, 5), [19875.0, 19875.25, 19880.5]
VALUES = np.random.default_rng(0).integers(1, 900, (3, 5, 7)) / 4
VALUES[1, 2, 3] = np.nan
LAYOUT = RasterLayout(GRID, [Band("lst", "K", day) for day in DAYS])


def written(results):
    results.declare("OUTPUT", LAYOUT)
    results.declare("UNWANTED", LAYOUT)
    results.put_raster("OUTPUT", VALUES)
    results.put_raster("UNWANTED", VALUES)
    return results


CUBE = as_dataset(written(Results(["OUTPUT"])), "OUTPUT")["lst"]
FOREIGN = CUBE.drop_attrs(deep=False).assign_attrs(units="K")
PACKED = (FOREIGN * 4).fillna(-1).astype("int16")
FORMS = {
    "as returned": CUBE,
    "a dataset": CUBE.to_dataset(),
    "south up": CUBE[:, ::-1],
    "east first": CUBE[:, :, ::-1],
    "time last": CUBE.transpose("x", "y", "time"),
    "with a level": CUBE.expand_dims(level=[850]),
    "lon and lat": FOREIGN.drop_vars("spatial_ref").rename(x="Lon", y="Lat"),
    "an attribute crs": FOREIGN.drop_vars("spatial_ref").assign_attrs(crs="EPSG:4326"),
    "single precision axes": CUBE.assign_coords(x=CUBE.x.astype("f4"), y=CUBE.y.astype("f4")),
    "packed": PACKED.assign_attrs(units="K", _FillValue=-1, scale_factor=0.25),
    "an undeclared fill": FOREIGN.fillna(-9999),
    "a calendar without leap days": CUBE.convert_calendar("noleap"),
    "times in a zone": CUBE.assign_coords(
        time=CUBE.indexes["time"].tz_localize("UTC").tz_convert("Asia/Tokyo")
    ),
}


def assert_is_the_cube(given):
    with open_source(as_raster(given, "cube")) as source:
        assert source.grid == GRID and source.unit == "K"
        assert np.array_equal(source.days, DAYS)
        assert np.array_equal(source.read(range(3)), VALUES, equal_nan=True)
        beyond = source.read([2, 0], Tile(5, -1, 3, 2))
        assert np.isnan(beyond).sum() == 8 and np.array_equal(beyond[:, 1, :2], VALUES[::-2, 0, 5:])


@pytest.mark.parametrize("form", FORMS)
def test_an_array_is_read_alike_in_any_form_and_left_unchanged(form):
    before = FORMS[form].copy(deep=True)
    assert_is_the_cube(FORMS[form])
    xr.testing.assert_identical(FORMS[form], before)


def test_a_file_holds_what_memory_holds(tmp_path):
    written(FileResults({"OUTPUT": tmp_path / "cube.tif"}, tmp_path))
    assert [path.name for path in tmp_path.iterdir()] == ["cube.tif"]
    assert_is_the_cube(tmp_path / "cube.tif")
    CUBE.to_netcdf(tmp_path / "cube.nc")
    with xr.open_dataset(tmp_path / "cube.nc") as lazy, rasterio.open(tmp_path / "cube.nc") as gdal:
        assert_is_the_cube(lazy)
        assert gdal.crs.to_epsg() == 4326 and gdal.bounds == pytest.approx(GRID.bounds)


def test_coordinates_without_a_crs_are_a_plane():
    plain = xr.DataArray(VALUES[0, :1], {"y": [5.0], "x": 10.0 * np.arange(7)})
    with open_source(as_raster(plain, "image")) as source:
        assert source.grid == Grid(PLANE, -5, 10, 10, 10, 7, 1) and source.days is None


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (VALUES, "is a ndarray"),
        (xr.DataArray(VALUES), "called x and y"),
        (CUBE.isel(x=[0, 1, 5]), "not evenly spaced"),
        (CUBE.isel(x=slice(0)), "no pixels along 'x'"),
        (CUBE[:, :1, :1], "one pixel"),
        (CUBE.expand_dims(level=[1, 2]), "at most one more dimension"),
        (CUBE.astype(str), "Give numbers"),
        ("no such file.tif", "cannot be read"),
    ],
)
def test_what_is_no_raster_is_refused_by_name(given, cause):
    with pytest.raises(UserError, match=f"'cube'.*{cause}"):
        as_raster(given, "cube")


BOXES = [shapely.box(0, 0, 1, 1), None, shapely.box(2, 2, 4, 4)]
FEATURES = [
    {"type": "Feature", "properties": {"k": k}, "geometry": box and box.__geo_interface__}
    for k, box in enumerate(BOXES)
]


class Layer:
    crs = "EPSG:32632"
    __geo_interface__ = {"type": "FeatureCollection", "features": FEATURES}


@pytest.mark.parametrize(
    "given",
    [
        BOXES,
        np.array(BOXES),
        pd.Series(BOXES),
        pd.DataFrame({"geometry": BOXES}),
        FEATURES,
        Layer(),
    ],
)
def test_shapes_are_read_alike_in_any_form(given):
    shapes = as_shapes(given, "zones", GRID.crs.to_wkt())
    assert shapely.area(read_shapes(shapes)).tolist() == [1, 0, 4]
    assert CRS(shapes.crs).to_epsg() == (32632 if isinstance(given, Layer) else 4326)
    assert len(attributes_of(given, "zones")) == 3


@pytest.mark.parametrize("given", ["fields.gpkg", [1.0, 2.0], pd.DataFrame({"x": [1]})])
def test_what_is_no_geometry_is_refused_by_name(given):
    with pytest.raises(UserError, match="'zones'.*geometry"):
        as_shapes(given, "zones", GRID.crs.to_wkt())
