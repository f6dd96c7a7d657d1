"""The size of a pixel on the ground, against the radii of curvature of the ellipsoid."""

import numpy as np
import pytest
from pyproj import CRS, Transformer

from terrakrig.core.geometry.grid import Grid
from terrakrig.core.geometry.ground import Ground
from terrakrig.core.geometry.space import PLANE
from terrakrig.errors import UserError

A, E2 = 6_378_137.0, 0.00669437999014  # WGS 84


def radii(latitude):
    """The metres in a radian along the meridian, and along the parallel."""
    w = np.sqrt(1 - E2 * np.sin(np.radians(latitude)) ** 2)
    return A * (1 - E2) / w**3, A / w * np.cos(np.radians(latitude))


def around(crs, longitude, latitude, pixel):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(longitude, latitude)
    grid = Grid(CRS(crs), x - 5.5 * pixel, y + 5.5 * pixel, pixel, pixel, 11, 11)
    return grid, np.array([x]), np.array([y])


@pytest.mark.parametrize("latitude", [0, 24, -60, 80])
@pytest.mark.parametrize("crs", [4326, 3857])
def test_pixels_in_degrees_and_in_web_mercator_shrink_towards_the_poles(crs, latitude):
    grid, x, y = around(crs, 179.999, latitude, 0.001 if crs == 4326 else 100.0)
    angles = np.radians([0.001] * 2) if crs == 4326 else 100 / A * np.cos(np.radians([latitude, 0]))
    height, width = angles * radii(latitude)
    ground = Ground(grid)
    assert np.ravel(ground.pixel_size(x, y)) == pytest.approx([height, width, height * width])
    assert ground.pixel_sides() == pytest.approx((height, width))
    assert ground.pixel_areas(np.array([5]), np.array([5])) == pytest.approx(height * width)


def test_a_projection_that_is_true_to_scale_keeps_its_own_metres():
    grid, x, y = around(32632, 9, 50, 30.0)
    assert np.ravel(Ground(grid).pixel_size(x, y)).tolist() == [30, 30, 900]
    assert Ground(grid, tolerance=0).pixel_sides() == pytest.approx((30 / 0.9996,) * 2)
    feet, x, y = around(2263, -74, 40.7, 100.0)
    assert Ground(feet).pixel_sides() == pytest.approx((100 * 1200 / 3937,) * 2)


def test_an_equal_area_projection_keeps_the_area_and_not_the_sides():
    grid, x, y = around(6933, 10, 60, 1000.0)
    height, width, area = Ground(grid).pixel_size(x, y)
    assert area == 1e6 and width == pytest.approx(1000 * radii(60)[1] / radii(30)[1])
    assert height * width == pytest.approx(1e6)


def test_a_plane_has_sizes_and_no_place():
    ground = Ground(Grid(PLANE, 0.0, 0.0, 3.0, 2.0, 4, 4))
    assert ground.pixel_sides() == (2, 3)
    with pytest.raises(UserError, match="no place on the globe"):
        ground.degrees(np.zeros(1), np.zeros(1))


def test_metres_that_are_labelled_as_degrees_are_refused():
    with pytest.raises(UserError, match="no place on Earth"):
        Ground(Grid(CRS(4326), 500_000.0, 5_500_000.0, 30.0, 30.0, 9, 9)).pixel_sides()
