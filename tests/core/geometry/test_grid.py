import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import CRS

from terrakrig.core.geometry.grid import Grid, plan_grid
from terrakrig.core.geometry.space import Space
from terrakrig.core.kriging.maps import QUANTITIES, Sheet
from terrakrig.core.kriging.summary import MapSummary
from terrakrig.errors import UserError
from terrakrig.jobs.inputs import GridRequest

DEGREES = CRS.from_epsg(4326)


def planned(x, y, **asked):
    request = GridRequest(**{"crs": "EPSG:4326", **asked})
    return plan_grid(request, DEGREES, np.array(x, dtype=float), np.array(y, dtype=float), 1)


@given(st.floats(-180, 360), st.floats(0.01, 170), st.floats(-90, 80), st.floats(0, 10))
def test_the_default_grid_covers_the_points_and_little_more(west, width, south, height):
    x, y = np.linspace(west, west + width, 9), np.linspace(south, south + height, 9)
    left, bottom, right, top = planned((x + 180) % 360 - 180, y).bounds
    slack = 1e-5 * max(width, height)
    assert ((x - left + slack) % 360 <= right - left + 2 * slack).all()
    assert bottom - slack <= south and south + height <= top + slack
    assert right - left <= width + 0.03 * max(width, height)


def test_points_all_round_the_globe_get_a_grid_from_180_to_180():
    assert planned(np.arange(0, 360, 7), np.arange(-26, 26), pixel_size=2).bounds == (
        -180,
        -26,
        180,
        26,
    )


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"pixel_size": 1000}, "larger than the globe"),
        ({"extent": [178600, 329700, 181400, 333600]}, "not on the globe"),
        ({"crs": "EPSG:32632", "pixel_size": 0.01}, r"e\+14 in all.*wrong unit.*metre"),
    ],
)
def test_a_grid_in_the_wrong_unit_is_refused(asked, message):
    with pytest.raises(UserError, match=message):
        planned([8, 10], [50, 51], **asked)


def test_a_projection_far_from_true_scale_is_measured_on_the_globe():
    x, y = np.array([5e5, 6e5]), np.array([6e6, 7e6])
    assert Space.around(CRS.from_epsg(3857), x, y).is_globe
    assert not Space.around(CRS.from_epsg(32632), x, y).is_globe


def test_the_preview_of_a_large_grid_is_every_nth_cell():
    grid = Grid(DEGREES, 0, 0, 0.01, 0.01, 2000, 600)
    whole, summary = np.random.default_rng(0).random((600, 2000)), MapSummary(grid, 1)
    for tile in grid.tiles():
        part = whole[tile.row : tile.row + tile.rows, tile.column : tile.column + tile.columns]
        summary.add(Sheet(tile, 0, dict.fromkeys(QUANTITIES, part)))
    assert np.array_equal(summary.previews[0]["sd"], whole[::3, ::3])
    assert summary.means("estimate") == pytest.approx([whole.mean()])
