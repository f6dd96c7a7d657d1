"""An irrigated valley at a satellite's overpass, with the daily ET that it really has."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from .....jobs.legends import Legend
from ....arrays import Floats, Ints
from ....evapotranspiration.sunlight import Sun, clear_sky_share
from ....evapotranspiration.twosource import Settings, TwoSource
from ....feedback import Feedback
from ....geometry.grid import Grid
from ....geometry.ground import Ground
from ....io.formats.covers import shipped_covers
from ....io.rasters.layout import Band, RasterLayout
from ....io.rasters.writing import raster_writer
from ....io.zoneareas import covered_pixels
from ....legends import class_legend, legend_of
from ....uncertainty.noise import CorrelatedNoise

GRID = Grid(CRS.from_epsg(32614), 330_000.0, 4_210_020.0, 30.0, 30.0, columns=160, rows=120)
PLOT, CELL = 20, 40  # pixels a side, of a field's square and of a coarse cell
DAY = 19_919 + 17.25 / 24  # 15 July 2024, 17:15 UTC, in western Kansas
AIR, WIND, ELEVATION = 301.0, 3.5, 850.0
ERROR_LENGTH = 4.0  # pixels
WATER, SHRUB, GRASS, CROPS = 11, 52, 71, 82
CLASSES = {WATER: "Open water", SHRUB: "Shrub", GRASS: "Grassland", CROPS: "Crops"}


def write(folder: Path, seed: int, feedback: Feedback) -> dict[str, Legend]:
    """Returns the legend of each file, by its name. Only the temperature has an error."""
    rng, shape = np.random.default_rng([seed, 6]), (GRID.rows, GRID.columns)

    def wobble(length: float) -> Floats:
        return CorrelatedNoise(shape, (length, length)).draw(rng)

    labels, outlines = _fields(rng)
    row, column = np.indices(shape)
    cover = np.where(labels > 0, CROPS, np.where(wobble(30) > 0.8, SHRUB, GRASS))
    cover[(labels == 0) & (np.hypot(row - 70, (column - 90) / 1.3) < 6)] = WATER
    leaves = np.r_[0.5, rng.choice([0.2, 1.5, 3.0, 4.5], len(outlines), p=[0.15, 0.2, 0.3, 0.35])]
    stress = np.r_[4.0, rng.uniform(0, 3, len(outlines))]
    lai = leaves[labels] * np.exp(0.12 * wobble(5)) * (cover != WATER)
    shade, air = 1 - np.exp(-lai / 2), AIR + 0.8 * np.sin(column / 50) + 0.6 * np.cos(row / 45)
    true = {
        "LST": np.where(cover == WATER, air - 2, air + 1 + 17 * (1 - shade) + stress[labels]),
        "ALBEDO": np.where(cover == WATER, 0.04, 0.23 - 0.06 * shade + 0.008 * wobble(4)),
        "NDVI": np.where(cover == WATER, -0.2, 0.15 + 0.75 * shade),
        "LAI": lai,
    }
    true["LST"] += 0.5 * wobble(6)
    daily = _daily({**true, "AIR_TEMPERATURE": air}, cover).reshape(shape)
    sd = 0.7 + 0.8 * (1 - shade)
    coarse = daily.reshape(-1, CELL, GRID.columns // CELL, CELL).mean(axis=(1, 3))
    images = {
        "lst": (true["LST"] + sd * wobble(ERROR_LENGTH), "K"),
        "lst_sd": (sd, "K"),
        "albedo": (true["ALBEDO"], ""),
        "ndvi": (true["NDVI"], ""),
        "lai": (lai, "m2/m2"),
        "land_cover": (cover, ""),
        "coarse": (coarse, "mm/day"),
        "truth": (daily, "mm/day"),
    }
    legends: dict[str, Legend] = {}
    for name, (image, unit) in images.items():
        size = GRID.pixel_x * GRID.rows / len(image)
        grid = replace(GRID, pixel_x=size, pixel_y=size, columns=image.shape[1], rows=len(image))
        layout = RasterLayout(
            grid, [Band(name, unit, DAY)], {"algorithm": "sampledata", "seed": seed}
        )
        with raster_writer(folder / f"et_{name}.tif", layout) as writer:
            writer(0, grid.whole, image)
        legends[f"et_{name}.tif"] = {**legend_of(image), "unit": unit}
    covers = [covered_pixels([[outline]], GRID) for outline in outlines]
    means = np.array([np.average(daily.flat[own], weights=shares) for own, shares, _ in covers])
    _write_fields(folder / "et_fields.geojson", outlines, means)
    feedback.info(f"Simulated the water use of {len(outlines)} fields, on 15 July 2024.")
    fields: Legend = {**legend_of(means), "unit": "mm/day"}
    return {**legends, "et_land_cover.tif": class_legend(CLASSES), "et_fields.geojson": fields}


def _fields(rng: np.random.Generator) -> tuple[Ints, list[Floats]]:
    """Each pixel's field, from 1, and the fields' outlines in columns and rows."""
    labels, outlines = np.zeros((GRID.rows, GRID.columns), int), []
    row, column = np.indices(labels.shape) + 0.5
    turn = np.arange(49) % 48 * np.pi / 24
    circle = np.column_stack([np.cos(turn), np.sin(turn)])
    square = [(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)]
    for down in range(PLOT // 2, GRID.rows, PLOT):
        for across in range(PLOT // 2, GRID.columns, PLOT):
            if rng.random() < 0.35 or (down, across) == (70, 90):  # where the pond is
                continue
            is_pivot, offsets = rng.random() < 0.7, np.abs([row - down, column - across])
            outlines.append([across, down] + 9 * (circle if is_pivot else np.array(square)))
            labels[(np.hypot(*offsets) if is_pivot else offsets.max(axis=0)) < 9] = len(outlines)
    return labels, outlines


def _daily(images: dict[str, Floats], cover: Ints) -> Floats:
    sun = Sun(*Ground(GRID).degrees(*GRID.centres(GRID.whole)), DAY)
    codes, index = np.unique(cover.ravel(), return_inverse=True)
    inputs: dict[str, Any] = {name: image.ravel() for name, image in images.items()}
    inputs.update(SUN=sun.height, SECONDS=sun.seconds, COVER=index, VIEW_ZENITH=0.0, WIND=WIND)
    inputs.update(ELEVATION=ELEVATION, INSOLATION=clear_sky_share(ELEVATION) * sun.above_air())
    inputs.update(DAILY_INSOLATION=clear_sky_share(ELEVATION) * sun.daily_above_air())
    table = shipped_covers("nlcd")
    return TwoSource(inputs, Settings(covers=tuple(table[code] for code in codes))).run().daily


def _write_fields(path: Path, outlines: list[Floats], means: Floats) -> None:
    features = []
    for number, (outline, mean) in enumerate(zip(outlines, means), start=1):
        ring = [GRID.west, GRID.north] + outline * [GRID.pixel_x, -GRID.pixel_y]
        geometry = {"type": "Polygon", "coordinates": [ring.round(2).tolist()]}
        properties = {"name": f"Field {number}", "truth_mm": round(float(mean), 3)}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{GRID.crs.to_epsg()}"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
