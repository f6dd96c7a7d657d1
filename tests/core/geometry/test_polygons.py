"""Rasterising and zonal shares, against shapely's answers for one pixel at a time."""

import sys

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Geod

from terrakrig.core.geometry.grid import Grid
from terrakrig.core.geometry.polygons import beside, from_geojson, polygons_in
from terrakrig.core.geometry.rasterising import Rasteriser, outlines
from terrakrig.core.geometry.space import PLANE
from terrakrig.core.geometry.zonal import SLIVER, Zones

DEGREES, UTM = CRS.from_epsg(4326), CRS.from_epsg(32632)
GRID = Grid(PLANE, 100.0, 80.0, 10.0, 5.0, 9, 12)
X, Y = GRID.centres(GRID.whole)
CELLS = shapely.box(X - 5, Y - 2.5, X + 5, Y + 2.5)
SEEDS = st.integers(0, 2**32 - 1)


def polygons(*texts, crs=PLANE):
    return polygons_in(shapely.from_wkt(list(texts)), crs, crs)


def blobs(seed):
    """Three overlapping polygons with bays and holes, which may reach beyond the grid."""
    rng = np.random.default_rng(seed)
    centres = shapely.points(rng.uniform([85, 5], [205, 95], (3, 3, 2)))
    discs = shapely.buffer(centres, rng.uniform(0.8, 1.2, (3, 3)) * [30, 20, 9])
    return polygons_in(np.array([a.union(b).difference(c) for a, b, c in discs]), PLANE, PLANE)


@pytest.fixture(params=["exactextract", "overlay"], scope="module")
def either_library(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "overlay":  # as on Linux on Arm
            patch.setitem(sys.modules, "exactextract", None)
        yield


@given(SEEDS)
def test_a_pixel_goes_to_the_smallest_polygon_that_holds_its_centre(seed):
    shapes = blobs(seed)
    areas = np.where(shapely.contains_xy(shapes, X[:, None], Y[:, None]), shapely.area(shapes), 1e9)
    expected = np.where(areas.min(axis=1) < 1e9, areas.argmin(axis=1) + 1, 0)
    assert np.array_equal(Rasteriser(shapes).labels(GRID).ravel(), expected)


@given(SEEDS)
def test_outlines_are_drawn_back_as_their_labels(seed):
    labels = np.random.default_rng(seed).integers(0, 4, (GRID.rows, GRID.columns), np.int32)
    traced = outlines(labels, GRID, 4)
    assert np.array_equal(Rasteriser(traced).labels(GRID), labels)
    assert np.array_equal(shapely.area(traced), 50 * np.bincount(labels.ravel(), minlength=5)[1:])


def test_longitudes_count_in_any_turn():
    west = polygons("POLYGON((-100 0,-90 0,-90 10,-100 10,-100 0))", crs=DEGREES)
    grid = Grid(DEGREES, 0.0, 10.0, 5.0, 5.0, 72, 2)
    assert np.flatnonzero(Rasteriser(west).labels(grid)[0]).tolist() == [52, 53]
    assert Rasteriser(west).bounds_on(grid) == beside(grid, west)[0].bounds == (260, 0, 270, 10)
    assert Rasteriser(west).bounds_on(Grid(DEGREES, 0.0, 10.0, 5.0, 5.0, 4, 2)) is None


@given(seed=SEEDS)
def test_a_zone_has_the_exact_area_of_its_overlap_with_each_pixel(seed, either_library):
    shapes = blobs(seed)
    zones, overlaps = (
        Zones.of(shapes, GRID),
        shapely.area(shapely.intersection(shapes[:, None], CELLS)),
    )
    # Slivers are dropped, and exactextract rounds a share to single precision.
    assert zones.areas.toarray() == pytest.approx(overlaps, abs=50 * SLIVER, rel=2**-23)
    assert zones.on_grid == pytest.approx(overlaps.sum(axis=1) / shapely.area(shapes), abs=1e-5)


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("POLYGON((110 30,150 70,150 30,110 70,110 30))", 800),  # a ring that crosses itself
        (
            "MULTIPOLYGON(((110 30,130 30,130 50,110 50,110 30)),"
            "((120 30,140 30,140 50,120 50,120 30)))",
            600,
        ),
        ("GEOMETRYCOLLECTION(POINT(1 1),MULTIPOLYGON(((111 31,112 31,112 32,111 31))))", 0.5),
        ("POLYGON((110 30,120 40,130 50,110 30))", 0),
        ("POLYGON((0 0,10 0,10 10,0 0))", 0),
        ("POLYGON EMPTY", 0),
        ("POINT(120 40)", 0),
    ],
)
def test_an_untidy_zone_counts_each_place_once(text, area, either_library):
    zones = Zones.of(polygons(text), GRID)
    assert zones.areas.sum() == pytest.approx(area)
    assert zones.on_grid == pytest.approx([1 if area else 0])


def test_a_zone_in_web_mercator_has_its_area_on_the_ground():
    square = shapely.box(32.0, 24.0, 32.1, 24.1)
    placed = polygons_in(np.array([square]), DEGREES, mercator := CRS.from_epsg(3857))
    grid = Grid(mercator, 3_560_000.0, 2_770_000.0, 100.0, 100.0, 200, 200)
    truth, _ = Geod(ellps="WGS84").geometry_area_perimeter(square.segmentize(0.001))
    assert Zones.of(placed, grid).areas.sum() == pytest.approx(truth, rel=1e-6)


def test_an_edge_bends_in_another_crs_and_does_not_jump_at_180_degrees():
    strip = polygons_in(np.array([shapely.box(6, 50, 12, 51)]), DEGREES, UTM)[0]
    assert strip.bounds[1] == pytest.approx(5_538_630.7, abs=1)  # of 50 N on the central meridian
    across = np.array([shapely.box(700_000, 0, 900_000, 100_000)])
    west, _, east, _ = polygons_in(across, CRS.from_epsg(32660), DEGREES)[0].bounds
    assert 178 < west % 360 < 180 and 1.7 < east - west < 1.9  # 200 km, at 111 km a degree


def test_geojson_without_usable_coordinates_is_empty():
    ring = [[0, 0, 5], [2, 0, 5], [2, 2, 5]]  # with heights, and not closed
    given = [None, {"type": "Point", "coordinates": [np.nan, 1]}]
    given += [{"type": "Polygon", "coordinates": own} for own in ([], [ring[:1]], [ring])]
    found = from_geojson(given)
    assert shapely.is_empty(found).tolist() == [True] * 4 + [False]
    assert found[-1].area == 2 and not found[-1].has_z
