"""A week of CO2 soundings, with the truth that they were drawn from."""

from __future__ import annotations

import json

import numpy as np
from pyproj import CRS

from ....dates import iso
from ....feedback import Feedback
from ....geometry.grid import Grid
from ....geometry.space import Locator, Space
from ....io.formats.covariance import write_covariance
from ....io.rasters.layout import Band
from ....io.results import Results
from ....kriging.model import Correlation, CovarianceModel, Term
from ....kriging.simulation import RandomField, swaths
from ....kriging.support import CellRule, cell_supports
from ....legends import legend_of
from .saving import save

GRID = Grid(CRS.from_epsg(4326), -10.0, 60.0, 0.5, 0.5, columns=80, rows=50)
FIRST_NOON, DAYS, SOUNDINGS_A_DAY = 19875.5, 7, 2000  # from 1 June 2024
MEAN_PPM = 420.0
CO2 = CovarianceModel(
    (
        Term(1.5, Correlation("matern32", 200.0), Correlation("gaussian", 3.0)),
        Term(1.5, Correlation("matern32", 600.0)),
    ),
    nugget=0.25,
)
CLOUDS = CovarianceModel((Term(1.0, Correlation("matern32", 120.0), Correlation("gaussian", 0.5)),))


def simulate(seed: int, results: Results, feedback: Feedback) -> None:
    """Simulate the soundings, which are put among the results as GeoJSON and as CSV."""
    rng = np.random.default_rng(seed)
    field, clouds = RandomField(CO2, rng), RandomField(CLOUDS, rng)
    (tile,) = GRID.tiles()
    locate = Locator(Space.around(GRID.crs, *GRID.centres(tile)), GRID.crs)
    days = np.arange(DAYS, dtype=float)
    features, table = [], ["longitude,latitude,time,xco2,xco2_uncertainty"]
    for day in range(DAYS):
        x, y = (np.round(c, 4) for c in swaths(GRID.bounds, day, SOUNDINGS_A_DAY, rng))
        clear = clouds(locate(x, y), days[[day]])[0] < 0.6
        x, y = x[clear], y[clear]
        truth = MEAN_PPM + field(locate(x, y), days[[day]])[0]
        errors = rng.uniform(0.4, 1.2, len(x)).round(2)
        values = truth + rng.normal(0, np.sqrt(CO2.nugget + errors**2))
        rows = np.column_stack([x, y, values.round(3), errors, truth.round(3)])
        time = iso(FIRST_NOON + day)
        for east, north, value, error, true in rows.tolist():
            point = {"type": "Point", "coordinates": [east, north]}
            properties = {"time": time, "value": value, "error": error, "truth": true}
            features.append({"type": "Feature", "geometry": point, "properties": properties})
            table.append(f"{east},{north},{time},{value},{error}")
        feedback.progress((day + 1) / DAYS)
    results.put_text("SOUNDINGS", json.dumps({"type": "FeatureCollection", "features": features}))
    results.put_text("SOUNDINGS_TABLE", "\n".join(table) + "\n")

    size = (GRID.pixel_x, GRID.pixel_y)
    cells = cell_supports(locate, *GRID.centres(tile), size, CellRule(None, False, 3))
    weighted = field(cells.points[:, :3], days) * cells.weights
    means = MEAN_PPM + np.add.reduceat(weighted, cells.edges[:-1], axis=1)
    bands = [Band("truth", "ppm", FIRST_NOON + day) for day in range(DAYS)]
    images = means.reshape(DAYS, tile.rows, tile.columns)
    save(results, "SOUNDINGS_TRUTH", GRID, bands, images, seed=seed)
    if path := results.path("SOUNDINGS_COVARIANCE"):
        write_covariance(CO2, path)
    feedback.info(f"Simulated {len(features):,} CO2 soundings on {DAYS} days.")
    results.legends.update(SOUNDINGS=legend_of(means), SOUNDINGS_TRUTH=legend_of(means))
