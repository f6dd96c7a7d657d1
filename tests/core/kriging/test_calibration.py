"""With defaults, on fields whose truth is known, the intervals hold what they promise."""

import numpy as np
import pytest
from pyproj import CRS
from reference.kriging import on_plane
from reference.simulation import CELLS, simulate

from terrakrig.core.geometry.grid import Grid
from terrakrig.core.geometry.space import Space
from terrakrig.core.kriging.kriger import Kriger
from terrakrig.core.kriging.maps import MapRequest, krige_maps
from terrakrig.core.kriging.observations import Observations
from terrakrig.jobs.kriging import KrigingSettings

GRID = Grid(CRS.from_epsg(32632), 0, 1e6, 2e4, 2e4, CELLS, CELLS)
WORLDS = {
    "rough": {},
    "noisy": {"noise": 2.0},
    "clean": {"noise": 0.05},
    "smooth": {"shape": "gaussian", "range_km": 100, "noise": 0.3},
    "outside the fitted families": {"shape": "spherical", "range_km": 200},
    "dense": {"a_day": 20_000},
    "sparse": {"a_day": 200},
    "narrow tracks": {"swath_km": 6},
    "short range": {"range_km": 15},
}


USUAL = ("rough", "sparse")
KINDS = [own if own in USUAL else pytest.param(own, marks=pytest.mark.long) for own in WORLDS]


@pytest.mark.parametrize("kind", KINDS)
def test_true_cell_means_lie_in_their_intervals_and_binning_is_beaten(executor, kind):
    inside = []
    for seed in range(100, 104):  # the errors of one field are correlated, so take several
        world = simulate(seed, **WORLDS[kind])
        seen = Observations(on_plane(world.x, world.y), world.values, world.days, world.errors)
        kriger, request = (
            Kriger(seen, KrigingSettings(), executor),
            MapRequest(GRID, np.arange(5.0)),
        )
        sheets = list(krige_maps(kriger, Space(GRID.crs), request, executor, float))
        errors = np.array([sheet.layers["estimate"] for sheet in sheets]) - world.cell_means
        inside.append(abs(errors) < 1.96 * np.array([sheet.layers["sd"] for sheet in sheets]))
        binning = world.binned() - world.cell_means
        filled = np.isfinite(binning)
        assert np.mean(errors[filled] ** 2) < 0.8**2 * np.mean(binning[filled] ** 2)
    print(f"coverage {np.mean(inside):.3f}")
    assert 0.93 <= np.mean(inside) <= 0.97
