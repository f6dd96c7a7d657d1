"""A world with a known truth: a Gaussian field on a fine grid, seen in noisy swaths.

It is drawn by FFT, and shares no code with the product's own simulator.
"""

from dataclasses import dataclass

import numpy as np

from .kriging import CORRELATIONS

FINE, NODES_A_CELL, CELLS = 2.5, 8, 50  # km between nodes; a cell is 20 km, and the world 1000
SIDE = NODES_A_CELL * CELLS


@dataclass
class World:
    x: np.ndarray  # km
    y: np.ndarray
    days: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    cell_means: np.ndarray  # (days, rows from the north, columns)

    def binned(self):
        """The mean of the observations in each cell on each day; NaN where there are none."""
        sums, counts = np.zeros((2, *self.cell_means.shape))
        size = FINE * NODES_A_CELL
        cell = (self.days, CELLS - 1 - (self.y // size).astype(int), (self.x // size).astype(int))
        np.add.at(sums, cell, self.values)
        np.add.at(counts, cell, 1)
        return sums / np.where(counts, counts, np.nan)


def _fields(shape, range_km, rng):
    lag = FINE * np.minimum(np.arange(2 * SIDE), np.arange(2 * SIDE, 0, -1))
    spectrum = np.fft.rfft2(CORRELATIONS[shape](np.hypot(lag, lag[:, None]) / range_km)).real
    root = np.sqrt(np.maximum(spectrum, 0))
    while True:
        yield np.fft.irfft2(root * np.fft.rfft2(rng.normal(size=(2 * SIDE,) * 2)))[:SIDE, :SIDE]


def simulate(seed, shape="exponential", range_km=80, noise=0.5, days=5, a_day=1500, swath_km=90):
    """Two thirds of the unit variance persist by 0.6 a day, and the rest stays."""
    rng = np.random.default_rng(seed)
    fields = _fields(shape, range_km, rng)
    lasting, passing, truth = next(fields), next(fields), []
    for _ in range(days):
        truth.append(400 + np.sqrt(1 / 3) * lasting + np.sqrt(2 / 3) * passing)
        passing = 0.6 * passing + 0.8 * next(fields)
    truth = np.array(truth)
    day = np.repeat(np.arange(days), a_day)
    row = rng.integers(0, SIDE, len(day))
    across = 250 * rng.integers(0, 4, len(day)) + 95 * day + rng.uniform(0, swath_km, len(day))
    column = (across / FINE + 0.2 * row).astype(int) % SIDE
    errors = noise * rng.uniform(0.5, 1.5, len(day))
    values = truth[day, row, column] + rng.normal(0, errors)
    means = truth.reshape(days, CELLS, NODES_A_CELL, CELLS, NODES_A_CELL).mean(axis=(2, 4))
    return World((column + 0.5) * FINE, (row + 0.5) * FINE, day, values, errors, means[:, ::-1])
