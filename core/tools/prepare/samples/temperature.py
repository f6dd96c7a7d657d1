"""Hourly land temperature whose patches follow three of the published covariance regimes."""

from __future__ import annotations

import numpy as np

from ....covariance.simulation import Regime, add_clouds, simulate_mosaic
from ....feedback import Feedback
from ....geometry.grid import LONGITUDE_LATITUDE, Grid
from ....io.rasters.layout import Band
from ....io.results import Results
from ....legends import class_legend, legend_of
from .saving import save

GRID = Grid(LONGITUDE_LATITUDE, -108.0, 40.0, 0.04, 0.04, columns=270, rows=90)
FIRST_DAY, HOURS = 19875.0, 120  # from 1 June 2024
REGIMES = {  # from east to west
    "plain": Regime(3.28, 4.22, 0.22, 0.81),
    "hills": Regime(9.74, 19.57, 0.11, 1.38),
    "mountains": Regime(18.67, 89.89, 0.12, 1.73),
}


def simulate(seed: int, results: Results, feedback: Feedback) -> None:
    rng, hours = np.random.default_rng(seed), np.arange(HOURS, dtype=float)
    strips = np.arange(GRID.columns)[::-1] * len(REGIMES) // GRID.columns
    labels = np.tile(strips, (GRID.rows, 1))
    cube = simulate_mosaic(list(REGIMES.values()), labels, hours, GRID.pixel_x, rng)
    cube += (298 + 10 * np.cos(2 * np.pi * (hours - 20) / 24))[:, None, None]
    add_clouds(cube, 0.1, 12, rng)
    bands = [Band("LST", "K", FIRST_DAY + hour / 24) for hour in range(HOURS)]
    save(results, "CUBE", GRID, bands, cube, seed=seed)
    truth = {name: regime._asdict() for name, regime in REGIMES.items()}
    save(results, "CUBE_TRUTH", GRID, [Band("regime")], [labels + 1.0], seed=seed, regimes=truth)
    feedback.info(f"Simulated {HOURS} hourly temperature images in {len(REGIMES)} regimes.")
    names = {k: f"{k} ({name})" for k, name in enumerate(REGIMES, start=1)}
    results.legends.update(CUBE=legend_of(cube[::5]), CUBE_TRUTH=class_legend(names))
