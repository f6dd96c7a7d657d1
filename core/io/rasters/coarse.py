"""The coarse ET over a scene, on its own grid, and the place of each fine pixel in it."""

from __future__ import annotations

import numpy as np

from ....errors import UserError
from ...arrays import Floats
from ...evapotranspiration.cells import Cells
from ...evapotranspiration.quantities import QUANTITIES, in_model_units
from ...evapotranspiration.scene import Scene
from ...feedback import Feedback
from ...geometry.alignment import pixels_in_cell, place_in
from ...geometry.grid import TILE, Grid, Tile
from ...geometry.space import full_turn
from .aligned import absence
from .sources import Source

LEAST_PIXELS = 8  # in a cell


def read_cells(source: Source, band: int, grid: Grid, scene: Scene, feedback: Feedback) -> Cells:
    """The coarse cells under a scene. Those that its valid pixels fill well enough are usable."""
    name, coverage = f"COARSE_ET, '{source.layer}'", scene.settings.min_coverage_percent / 100
    turn = full_turn(source.grid.crs) / source.grid.pixel_x  # columns round the globe, or 0
    (column, row), places = _places(source.grid, grid, turn)
    is_near = np.abs(places).max(axis=0) < max(source.grid.columns, source.grid.rows) + 1e6
    if not is_near[scene.valid].all():
        raise UserError(f"The coarse ET {absence(source, grid)}")
    pixels = 1 / pixels_in_cell(grid, source.grid)
    if pixels < LEAST_PIXELS:
        raise UserError(
            f"A cell of the coarse ET ({name}) holds {pixels:.1f} pixels of the scene, and "
            f"{LEAST_PIXELS} are needed. Average it to larger cells, with 'Warp (reproject)'."
        )
    inside = places[:, scene.valid]
    first, last = np.floor([inside.min(axis=1), inside.max(axis=1)]).astype(int) + [[-1], [2]]
    places -= first[:, None, None]
    tile = Tile(column + int(first[0]), row + int(first[1]), *(last - first + 1).tolist())
    coarse = source.read([band], tile)[0]
    for turns in (-1, 1) if turn else ():
        beyond = source.read([band], tile._replace(column=tile.column + turns * round(turn)))[0]
        coarse = np.where(np.isnan(coarse), beyond, coarse)
    cells = Cells(coarse, places[0], places[1], scene, coverage * pixels)
    touched = (cells.counts > 0) & np.isfinite(cells.coarse)
    if not touched.any():
        raise UserError(f"The coarse ET {absence(source, grid)}")
    in_model_units("COARSE_ET", cells.coarse[touched], source.unit, name)
    if not cells.usable.any():
        raise UserError(
            f"The scene's valid pixels fill at most {cells.counts[touched].max() / pixels:.0%} of "
            f"a cell of the coarse ET ({name}), so they cannot be held to its mean. Use a larger "
            f"scene, or lower MIN_COVERAGE from {coverage:.0%}."
        )
    quantity = QUANTITIES["COARSE_ET"]
    cells.usable &= (cells.coarse >= quantity.low) & (cells.coarse <= quantity.high)
    feedback.info(
        f"Coarse ET: {np.count_nonzero(cells.counts):,} cells of about {pixels:,.0f} pixels touch "
        f"the scene, and {cells.usable.sum():,} have a value and enough valid pixels."
    )
    return cells


def _places(coarse: Grid, grid: Grid, turn: float) -> tuple[tuple[int, int], Floats]:
    """Return a cell at the scene's middle, and each pixel's columns and rows from its corner."""
    x, y = grid.centres(Tile(grid.columns // 2, grid.rows // 2, 1, 1))
    origin = np.floor(np.nan_to_num(place_in(x, y, grid, coarse)))
    places = np.empty((2, grid.rows, grid.columns), np.float32)
    for tile in grid.strips():
        part = np.array(place_in(*grid.centres(tile), grid, coarse)) - origin
        if turn:
            part[0] -= turn * np.round(part[0] / turn)
        places[:, tile.row : tile.row + TILE] = part.reshape(2, tile.rows, tile.columns)
    return (int(origin[0, 0]), int(origin[1, 0])), places
