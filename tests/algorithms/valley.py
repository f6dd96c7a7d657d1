"""A small irrigated scene as rasters, for the tests of the energy balance."""

import numpy as np
from harness import TEMPORARY, raster, run

WEST, NORTH, PIXEL, CELL = 500_000, 5_510_000, 30, 20
TIME = "2024-07-15T10:30:00"
WEATHER = {"AIR_TEMPERATURE": 298, "WIND": 3, "INSOLATION": 820, "DAILY_INSOLATION": 27}
ROW, COLUMN = np.indices((40, 60))
_rng = np.random.default_rng(0)
LAI = 2 + 1.7 * np.sin(ROW / 4) * np.cos(COLUMN / 5) + _rng.uniform(-0.2, 0.2, ROW.shape)
LST = 301 + 16 * np.exp(-LAI / 2) + _rng.normal(0, 0.3, ROW.shape)
ALBEDO = 0.22 - 0.01 * LAI + _rng.normal(0, 0.005, ROW.shape)
COARSE = np.array([[4.5, 5.0, 5.5], [4.0, 5.5, 4.8]])
COARSE_PIXEL = PIXEL * CELL


def saved(folder, name, values, **how):
    return raster(folder / f"{name}.tif", values, **{"pixel": PIXEL, **how})


def inputs(folder):
    images = {"LST": LST, "ALBEDO": ALBEDO, "LAI": LAI}
    paths = {name: saved(folder, name.lower(), image) for name, image in images.items()}
    return {**paths, **WEATHER, "TIME": TIME}


def call(name, given, **changes):
    return run(name, **{**given, "OUTPUT": TEMPORARY, **changes})


def cell_means(image):
    return image.reshape(*image.shape[:-2], 2, CELL, 3, CELL).mean(axis=(-3, -1))


def box(column, row, columns, rows):
    """A polygon in WKT, from pixel coordinates."""
    corners = np.array([(0, 0), (columns, 0), (columns, rows), (0, rows), (0, 0)]) + [column, row]
    ring = ", ".join(f"{WEST + PIXEL * x} {NORTH - PIXEL * y}" for x, y in corners)
    return f"Polygon (({ring}))"
