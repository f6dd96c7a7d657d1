"""The one routine that brings a raster onto another grid, on surfaces whose values are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS, Transformer

from terrakrig.core.geometry import alignment
from terrakrig.core.geometry.alignment import align, align_image
from terrakrig.core.geometry.grid import Grid, Tile
from terrakrig.core.geometry.space import PLANE

UTM, DEGREES = CRS.from_epsg(32632), CRS.from_epsg(4326)
IMAGE = np.random.default_rng(0).normal(size=(24, 36))


@given(*[st.integers(-40, 40)] * 2, *[st.integers(1, 50)] * 2)
def test_shared_pixels_are_copied_and_the_rest_is_empty(column, row, columns, rows):
    grid = Grid(UTM, 500_000.0, 5_500_000.0, 30.0, 30.0, 36, 24)
    found = align_image(IMAGE, grid, grid.part(Tile(column, row, columns, rows)))
    framed = np.pad(IMAGE, 100, constant_values=np.nan)
    expected = framed[Tile(column + 100, row + 100, columns, rows).slices]
    assert np.array_equal(found, expected, equal_nan=True)


@pytest.mark.parametrize("crs", [UTM, PLANE], ids=["UTM", "plane"])
@pytest.mark.parametrize("pixels_a_read", [10**6, 100])
def test_a_coarser_grid_gets_means_in_however_many_strips(crs, pixels_a_read, monkeypatch):
    monkeypatch.setattr(alignment, "PIXELS_A_READ", pixels_a_read)
    fine, coarse = (
        Grid(crs, 500_000.0, 1000.0, 10.0 * k, 10.0 * k, 36 // k, 24 // k) for k in (1, 3)
    )
    means = IMAGE.reshape(8, 3, 12, 3).mean(axis=(1, 3))
    assert align_image(IMAGE, fine, coarse) == pytest.approx(means)
    classes = np.kron(np.arange(96.0).reshape(8, 12), np.ones((3, 3)))
    classes[1::3, 1::3] = 999  # at the centres, which the nearest pixel would give
    assert np.array_equal(align_image(classes, fine, coarse, "classes").ravel(), np.arange(96))


def test_another_crs_reads_only_what_it_covers_and_interpolates():
    source, tiles = Grid(DEGREES, 0.0, 60.0, 0.01, 0.01, 2000, 2000), []
    target = Grid(UTM, 500_000.0, 5_500_000.0, 100.0, 100.0, 50, 40)

    def read(tile):
        tiles.append(tile)
        return source.centres(tile)[0].reshape(1, tile.rows, tile.columns)

    (found,) = align(read, source, target)
    longitudes, _ = Transformer.from_crs(UTM, DEGREES, always_xy=True).transform(
        *target.centres(target.whole)
    )
    assert found.ravel() == pytest.approx(longitudes, abs=0.01 / 8)  # GDAL places to 1/8 pixel
    assert sum(tile.rows * tile.columns for tile in tiles) < 15 * 15


def test_longitudes_from_0_to_360_reach_a_grid_from_minus_180():
    source, target = (Grid(DEGREES, west, 60.0, 10.0, 5.0, 36, 24) for west in (0.0, -180.0))
    assert align_image(IMAGE, source, target) == pytest.approx(np.roll(IMAGE, 18, axis=1))
