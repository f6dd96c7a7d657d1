"""The search for each coarse cell's air temperature."""

import numpy as np
import pytest

from terrakrig.core.evapotranspiration.cells import Cells
from terrakrig.core.evapotranspiration.disaggregation import Disaggregation
from terrakrig.core.evapotranspiration.flags import Flag
from terrakrig.core.evapotranspiration.scene import Scene
from terrakrig.core.feedback import Feedback
from terrakrig.core.tasks import thread_pool
from terrakrig.core.uncertainty.noise import CorrelatedNoise
from terrakrig.jobs.evapotranspiration import EtSettings

SIDE, CELL = 144, 18
ROWS = range(SIDE)
WEATHER = {"AIR_TEMPERATURE": 300.0, "WIND": 3.0, "INSOLATION": 850.0, "DAILY_INSOLATION": 28.0}


def scene_of(seed, valid=True, **changes):
    noise, rng = CorrelatedNoise((SIDE, SIDE), (8, 8)), np.random.default_rng(seed)
    lai = np.exp(noise.draw(rng)).clip(0, 6)
    inputs = {"LST": 303 + 18 * np.exp(-lai / 2) + noise.draw(rng), "LAI": lai, **WEATHER}
    inputs.update(ALBEDO=0.2 + 0.02 * noise.draw(rng), SUN=0 * lai + 0.85, SECONDS=-4000.0)
    inputs.update(VIEW_ZENITH=0.0, ELEVATION=300.0, **changes)
    return Scene(inputs, np.broadcast_to(valid, lai.shape), EtSettings())


def cell_means(image):
    blocks = np.ma.masked_invalid(image).reshape(-1, CELL, SIDE // CELL, CELL)
    return blocks.astype(float).mean(axis=(1, 3)).filled(np.nan)


def plain(scene, executor):
    return Disaggregation(scene, None, executor, Feedback()).images(ROWS, ["daily"])[0]


def matched(scene, coarse, executor):
    rows, columns = (np.indices((SIDE, SIDE)) + 0.5) / CELL + 1
    cells = Cells(np.pad(coarse, 1, constant_values=np.nan), columns, rows, scene, CELL**2 / 2)
    return Disaggregation(scene, cells, executor, Feedback())


@pytest.mark.parametrize("seed", range(6))
def test_cell_means_equal_the_coarse_et_and_no_edge_shows(executor, seed):
    scene, rng = scene_of(seed), np.random.default_rng(seed)
    coarse = cell_means(plain(scene, executor)) * rng.uniform(0.5 + seed / 20, 1.3, (8, 8))
    daily, air, bits = matched(scene, coarse, executor).images(ROWS, ["daily", "air", "bits"])
    assert np.abs(cell_means(daily) - coarse).max() <= 0.01 and bits.max() < Flag.NO_CELL.bit
    for image in (air, daily):
        steps = np.abs(np.diff(image)).mean(axis=0)
        assert steps[CELL - 1 :: CELL].mean() < 1.1 * steps[CELL - 2 : -1 : CELL].mean()


def test_a_smooth_true_air_temperature_is_found_again(executor):
    true = 296 + 3 * np.sin(np.indices((SIDE, SIDE)).sum(axis=0) / 60)
    truth = plain(scene_of(0, AIR_TEMPERATURE=true), executor)
    daily, air = matched(scene_of(0), cell_means(truth), executor).images(ROWS, ["daily", "air"])
    assert np.std(air - true) < 0.12 and np.std(daily - truth) < 0.05


def test_cells_that_cannot_be_matched_are_flagged_and_spoil_no_other(executor):
    valid = np.ones((SIDE, SIDE), bool)
    valid[:CELL, : CELL - 4] = valid[CELL : CELL + 5] = False
    scene = scene_of(1, valid)
    coarse = 0.9 * cell_means(plain(scene, executor))
    coarse[3, 3], coarse[5, 5] = 19.0, np.nan
    daily, bits = matched(scene, coarse, executor).images(ROWS, ["daily", "bits"])
    unmatched = np.nan_to_num(bits).astype(int) & (Flag.NO_CELL.bit | Flag.NO_ROOT.bit)
    expected = np.zeros((8, 8))
    expected[0, 0], expected[5, 5], expected[3, 3] = *[Flag.NO_CELL.bit] * 2, Flag.NO_ROOT.bit
    assert np.array_equal(unmatched[CELL - 1 :: CELL, CELL - 1 :: CELL], expected)
    assert np.abs(cell_means(daily) - coarse)[expected == 0].max() <= 0.01
    assert np.array_equal(np.isfinite(daily), valid)


def test_a_member_is_matched_as_a_search_of_its_own_would_be(executor):
    scene = scene_of(2)
    coarse = 0.9 * cell_means(plain(scene, executor))
    changes = {"LST": scene.inputs["LST"] + 2 * np.cos(np.arange(SIDE) / 20), "WIND": 4.5}
    daily, lost = matched(scene, coarse, executor).member(changes)
    (own,) = matched(scene.changed(changes), coarse, executor).images(ROWS, ["daily"])
    assert lost == 0 and np.abs(cell_means(daily) - coarse).max() <= 0.01
    assert np.std(daily - own) < 0.01


def test_the_threads_do_not_matter(executor):
    scene, images = scene_of(3), set()
    coarse = 0.8 * cell_means(plain(scene, executor))
    for threads in (1, 5):
        with thread_pool(threads) as pool:
            images.add(matched(scene, coarse, pool).images(ROWS, ["daily"]).tobytes())
    assert len(images) == 1
