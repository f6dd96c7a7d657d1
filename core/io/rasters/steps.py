"""Reads a cube's time steps in chunks, as fast as its layout on disk allows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import Interleaving

from ....jobs.inputs import Raster
from ...arrays import Floats, Ints
from ...geometry.grid import Tile
from ...tasks import core_count
from ..room import require_room
from .sources import FileSource, Source, open_source

RESTACK_CELLS, PART_CELLS = 20_000_000, 1_000_000  # in one read
Bands = Callable[[Ints, Tile], Floats]


@contextmanager
def step_reader(
    raster: Raster, source: Source, steps: list[Ints], dtype: Any, scratch: Path, executor: Executor
) -> Iterator[Callable[[Ints, Tile, Floats], None]]:
    """Each step is some bands of the same time, which are averaged."""
    with rasterio.Env(GDAL_CACHEMAX=64), ExitStack() as files:
        # The drivers of NetCDF and GRIB share state between files.
        file = source if isinstance(source, FileSource) else None
        is_parallel = file is None or file.dataset.driver == "GTiff"
        if file and file.dataset.interleaving is Interleaving.pixel and file.count > 1:
            bands, is_parallel = _restacked(file, np.concatenate(steps), dtype, scratch), True
        else:
            others = range(core_count() - 1 if is_parallel else 0)
            bands = _in_turn(
                [source, *(files.enter_context(open_source(raster)) for _ in others)], dtype
            )

        def read(chosen: Ints, tile: Tile, values: Floats) -> None:
            def fill(part: Ints) -> None:
                groups = [steps[step] for step in chosen[part]]
                images = bands(np.concatenate(groups), tile)
                values[part[0] : part[-1] + 1] = averaged(images, list(map(len, groups)))

            count = min(len(chosen), max(core_count(), values.size // PART_CELLS))
            parts = np.array_split(np.arange(len(chosen)), count)
            list((executor.map if is_parallel else map)(fill, parts))

        yield read


def averaged(images: Floats, counts: list[int]) -> Floats:
    """The mean of each run of so many images, leaving out gaps."""
    if len(images) == len(counts):
        return images
    starts, known = np.cumsum(counts) - counts, np.isfinite(images)
    with np.errstate(invalid="ignore"):
        sums = np.add.reduceat(np.where(known, images, 0), starts, dtype=float)
        return sums / np.add.reduceat(known, starts, dtype=int)


def _in_turn(handles: list[Source], dtype: Any) -> Bands:
    """Each handle serves one thread at a time."""
    sources: SimpleQueue[Source] = SimpleQueue()
    for handle in handles:
        sources.put(handle)

    def bands(chosen: Ints, tile: Tile) -> Floats:
        source = sources.get()
        try:
            return source.read(chosen.tolist(), tile, dtype)
        finally:
            sources.put(source)

    return bands


def _restacked(source: FileSource, wanted: Ints, dtype: Any, scratch: Path) -> Bands:
    """Where each pixel's bands lie together, any chunk of time would cost the whole file."""
    grid, path, size = source.grid, scratch / "steps", np.dtype(dtype).itemsize
    things = f"The {len(wanted):,} images of '{source.layer}', stored pixel by pixel,"
    remedy = "Clip the cube, save it with INTERLEAVE=BAND"
    require_room(scratch, len(wanted) * grid.rows * grid.columns * size, things, remedy)
    places = {band: place for place, band in enumerate(wanted.tolist())}
    block = source.dataset.block_shapes[0][0]
    height = max(1, RESTACK_CELLS // (len(wanted) * grid.columns))
    height = height // block * block or height

    def offset(band: int, row: int) -> int:
        return int((places[band] * grid.rows + row) * grid.columns * size)

    with path.open("wb") as file:
        for strip in grid.strips(height):
            for band, image in zip(places, source.read(list(places), strip, dtype)):
                file.seek(offset(band, strip.row))
                file.write(np.ascontiguousarray(image).data)

    def bands(chosen: Ints, tile: Tile) -> Floats:
        values, part = (
            np.full((len(chosen), tile.rows, tile.columns), np.nan, dtype),
            grid.clip(tile),
        )
        top, left = part.row - tile.row, part.column - tile.column
        rows = np.empty((part.rows, grid.columns), dtype)
        with path.open("rb") as file:
            for band, image in zip(chosen.tolist(), values):
                file.seek(offset(band, part.row))
                file.readinto(rows.data)
                inside = rows[:, part.column : part.column + part.columns]
                image[top : top + part.rows, left : left + part.columns] = inside
        return values

    return bands
