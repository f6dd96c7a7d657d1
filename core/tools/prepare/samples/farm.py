"""An irrigated farm in a desert, seen by a sharp and by a coarse sensor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyproj import CRS
from scipy import ndimage

from ....arrays import Floats, Ints
from ....downscaling.harmonics import YEAR
from ....downscaling.psf import Psf, degrade
from ....feedback import Feedback
from ....geometry.grid import Grid
from ....io.rasters.layout import Band
from ....io.results import Results
from ....legends import legend_of
from .saving import save

SIDE, BLOCK, DESERT = 210, 28, 168  # pixels; the desert starts at that column
FINE = Grid(CRS.from_epsg(32611), 630_000.0, 3_650_000.0, 30.0, 30.0, SIDE, SIDE)
COARSE = replace(FINE, pixel_x=70.0, pixel_y=70.0, columns=90, rows=90)
PSF, NOISE_KELVIN = Psf(160.0, 70.0, (30.0, 30.0)), 0.1
NEW_YEAR = 19723  # 2024
DAY = NEW_YEAR + 168 + 20.5 / 24  # of the single image: 17 June, early afternoon there
FINE_DAYS = NEW_YEAR + 10 + 48 * np.arange(8) + 18.25 / 24
COARSE_DAYS = NEW_YEAR + 5 + 30 * np.arange(12) + (20 + 10 * np.arange(12)) % 24 / 24
BANDS = {"green": (0.17, 0.07), "red": (0.24, 0.04), "near infrared": (0.27, 0.52)}  # soil, crop


class Farm:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self.labels = rng, _lay_out(rng)
        count = int(self.labels.max()) + 1
        self._lengths, self._sds = rng.uniform(1.5, 3.5, count), rng.uniform(0.4, 1.2, count)
        planted = np.r_[0.0, rng.uniform(0.15, 0.95, count - 1)][self.labels]
        self.cover = (planted + 0.04 * self._wavy(2.5) * (self.labels > 0)).clip(0, 1)
        self._soil = self._wavy(1.0) + 2 * self._wavy(6.0)
        # Crops are cooler than soil, and watering that no image shows sets fields further apart.
        watering = np.r_[0.0, rng.normal(0, 1.5, count - 1)][self.labels]
        self._pattern = -14 * self.cover + watering - 0.3 * self._soil

    def reflectance(self, soil: float, crop: float) -> Floats:
        mixed = crop * self.cover + soil * (1 + 0.02 * self._soil) * (1 - self.cover)
        return mixed + self._rng.normal(0, 0.002, mixed.shape)

    def temperature(self, day: float) -> Floats:
        """The true temperature (K): annual and daily cycles, weather, and texture by field."""
        summer = np.cos(2 * np.pi * (day - NEW_YEAR - 195) / YEAR)
        afternoon = np.cos(2 * np.pi * (day - 20.5 / 24))
        image = 301 + 11 * summer + 9 * afternoon + self._rng.normal(0, 1)
        image = image + (0.5 + 0.4 * afternoon + 0.1 * summer) * self._pattern
        for label, box in enumerate(ndimage.find_objects(self.labels + 1)):
            inside = self.labels[box] == label
            image[box] += inside * self._sds[label] * self._wavy(self._lengths[label], inside.shape)
        return image

    def sensed(self, truth: Floats, cloud_radius: float) -> Floats:
        """The coarse sensor's image, with a cloud whose radius is in coarse pixels."""
        image = degrade(truth, PSF, NOISE_KELVIN, self._rng)
        centre = self._rng.uniform(20, 70, 2)
        rows, columns = np.indices(image.shape) - centre[:, None, None]
        ragged = cloud_radius * (1 + 0.15 * self._wavy(3.0, image.shape))
        return np.where(np.hypot(rows, columns) < ragged, np.nan, image)

    def _wavy(self, length: float, shape: Sequence[int] = (SIDE, SIDE)) -> Floats:
        """A Gaussian random field with the covariance exp(-d^2 / (2 length^2)), d in pixels."""
        rim, sd = int(3 * length), length / np.sqrt(2)
        white = self._rng.normal(size=np.add(shape, 2 * rim))
        return ndimage.gaussian_filter(white, sd)[rim:-rim, rim:-rim] * 2 * np.sqrt(np.pi) * sd


def _lay_out(rng: np.random.Generator) -> Ints:
    """Each pixel's field, in blocks between roads that are whole, halved or a centre pivot."""
    labels, count = np.zeros((SIDE, SIDE), int), 0
    y, x = np.indices((BLOCK - 1, BLOCK - 1)) - (BLOCK - 2) / 2
    forms = (np.ones_like(x), 1 + (x > 0), 1 + (y > 0), np.hypot(x, y) < BLOCK / 2 - 1)
    for top in range(7, SIDE - BLOCK + 1, BLOCK):
        for left in range(1, DESERT, BLOCK):
            form = forms[rng.integers(len(forms))].astype(int)
            labels[top : top + BLOCK - 1, left : left + BLOCK - 1] = (form + count) * (form > 0)
            count += form.max()
    return labels


def simulate(seed: int, results: Results, feedback: Feedback) -> None:
    farm = Farm(np.random.default_rng([seed, 5]))

    def put(name: str, grid: Grid, bands: list[Band], images: Sequence[Floats]) -> None:
        # Steps finer than any sensor's would only make the files larger.
        rounded = (np.round(image * 4096) / 4096 for image in images)
        save(results, f"FARM_{name.upper()}", grid, bands, rounded, seed=seed)
        results.legends[f"FARM_{name.upper()}"] = legend_of(images[0])

    def kelvin(days: Sequence[float] | Floats) -> list[Band]:
        return [Band("temperature", "K", float(day)) for day in days]

    truth = farm.temperature(DAY)
    put("imagery", FINE, list(map(Band, BANDS)), [farm.reflectance(*b) for b in BANDS.values()])
    put("thermal", COARSE, kelvin([DAY]), [farm.sensed(truth, 4)])
    put("thermal_truth", FINE, kelvin([DAY]), [truth])
    put("fields_truth", FINE, [Band("field")], [farm.labels * 1.0])
    put("fine_cube", FINE, kelvin(FINE_DAYS), [farm.temperature(day) for day in FINE_DAYS])
    cube = [farm.sensed(farm.temperature(day), 6 * (k % 3)) for k, day in enumerate(COARSE_DAYS)]
    put("coarse_cube", COARSE, kelvin(COARSE_DAYS), cube)
    feedback.info(f"Simulated a farm of {farm.labels.max()} fields.")
