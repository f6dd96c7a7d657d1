"""Imagery in; a label raster and the polygons of its fields out."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio

from ....errors import UserError
from ....jobs.inputs import Raster
from ....jobs.legends import Legend
from ...arrays import Ints
from ...feedback import Feedback
from ...geometry.grid import Tile
from ...io.outlines import outline_table
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.sources import open_source
from ...io.rasters.stacks import Imagery, choose_grid, finest_of
from ...io.rasters.writing import check_format, raster_writer
from ...io.tables.columns import write_columns
from ...legends import class_legend
from ...segmentation import watershed
from ...segmentation.palette import Sample
from ...segmentation.stitching import segment_scene, window
from ...segmentation.voting import Votes, collect_votes, plan_tiles
from ...tasks import core_count, thread_pool

if TYPE_CHECKING:
    from ...segmentation.network import Network

MOST_THREADS = 8  # each holds a tile of some 200 MB
MOST_CLASSES = 2000  # a longer legend would slow QGIS down
MOST_FIELDS = 2**24  # the whole numbers that float32 holds


def run(
    rasters: list[Raster],
    average: bool,
    checkpoint: str | None,
    min_pixels: int,
    max_pixels: float | None,
    edge_strength: float,
    extent: list[float] | None,
    pixel_size: float | None,
    polygons: str | None,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    """With a `checkpoint` by Segment Anything, and otherwise by the watershed."""
    record = {"algorithm": "segmentfields", "layers": [raster.layer for raster in rasters]}
    settings: dict[str, Any] = {
        "average": average,
        "min_pixels": min_pixels,
        "edge_strength": edge_strength,
    }
    settings["max_pixels"], sizes = max_pixels, (min_pixels, max_pixels or math.inf)
    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=256))
        sources = [stack.enter_context(open_source(raster)) for raster in rasters]
        grid = choose_grid(sources, extent, pixel_size, feedback)
        imagery, shape = Imagery(sources, grid, average), (grid.rows, grid.columns)
        network = _load(Path(checkpoint), feedback) if checkpoint else None
        method = network.name if network else "watershed"
        layout = RasterLayout(grid, [Band("field")], {**record, "method": method, **settings})
        check_format(Path(outputs["OUTPUT"]), layout)
        sample = _sample(imagery, ", ".join(f"'{s.layer}'" for s in sources), feedback)
        votes = _vote(imagery, sample, network, feedback) if network else None
        feedback.stage(0.9 if network else 0.05, 0.95 if network else 0.8)
        segment = _segmenter(imagery, sample, votes, edge_strength)
        with thread_pool(min(core_count(), MOST_THREADS)) as executor:
            labels, pixels = segment_scene(shape, segment, sizes, executor, feedback.progress)
    if len(pixels) > MOST_FIELDS:
        raise UserError(
            f"{len(pixels):,} fields are more than a raster can number. Raise MIN_PIXELS, or give "
            "a smaller extent."
        )
    with raster_writer(Path(outputs["OUTPUT"]), layout) as writer:
        for tile in grid.tiles():
            writer(0, tile, np.where((part := labels[window(tile)]) < 0, np.nan, part))
    if polygons:
        write_columns(polygons, outline_table(labels, pixels, grid))
    legend = _legend(len(pixels))
    return {
        "FIELD_COUNT": len(pixels),
        "FIELD_SHARE": _report(labels, pixels, feedback),
        "finest": sources.index(finest_of(sources)),  # whose CRS the outputs have
        "legends": {"OUTPUT": legend, "OUTPUT_POLYGONS": {"low": 0, "high": 1}},
    }


def _load(checkpoint: Path, feedback: Feedback) -> Network:
    try:
        from ...io.formats.checkpoints import read_checkpoint
        from ...segmentation.network import graphics_cards

        network = read_checkpoint(checkpoint)
    except ImportError as error:
        raise UserError(
            f"Segment Anything is not installed in the engine's Python, {sys.executable} "
            f"({error}). Run 'Set up the engine' with 'Add Segment Anything' (WITH_SAM); in a "
            "Python of your own, install the packages of algorithms/engine/requirements/sam.txt. "
            "The watershed (METHOD=1) needs neither."
        ) from error
    for card in graphics_cards():
        if fault := network.move_to(card):
            feedback.warn(f"The graphics card cannot run {network.name} ({fault}).")
    place = "the processor" if network.device == "cpu" else f"the graphics card ({network.device})"
    feedback.info(f"'{checkpoint.name}' is {network.name}. It runs on {place}.")
    return network


def _sample(imagery: Imagery, layers: str, feedback: Feedback) -> Sample:
    if not (patches := imagery.sample()):
        raise UserError(
            f"The imagery ({layers}) is all gaps here, as under full cloud. Choose another date."
        )
    sample = Sample(patches)
    if not sample.varied.any():
        raise UserError(
            f"The imagery ({layers}) has one value everywhere, so it shows no fields. Choose a "
            "band in which they can be seen, such as near infrared."
        )
    for name, is_empty, is_varied in zip(imagery.names, sample.empty, sample.varied):
        if not is_varied:
            feedback.warn(f"Left out: {name}, which {'is all gaps' if is_empty else 'is flat'}.")
    dates = f", each the mean of {imagery.dates} date(s)" if imagery.dates else ""
    feedback.info(f"Segmenting {sample.varied.sum()} band(s){dates}.")
    return sample


def _vote(imagery: Imagery, sample: Sample, network: Network, feedback: Feedback) -> Votes:
    palette, shape = sample.for_viewing(), (imagery.grid.rows, imagery.grid.columns)
    feedback.info(f"Prompting {network.name} in {len(plan_tiles(shape)):,} tile(s).")
    feedback.stage(0.02, 0.9)
    votes = collect_votes(
        shape, lambda tile: palette.apply(imagery.bands(tile)), network, feedback.progress
    )
    feedback.info(f"{votes.prompts:,} prompts gave {votes.masks:,} masks.")
    return votes


def _segmenter(
    imagery: Imagery, sample: Sample, votes: Votes | None, strictness: float
) -> Callable[[Tile], Ints]:
    palette = sample.for_edges()

    def segment(tile: Tile) -> Ints:
        picture = palette.apply(imagery.bands(tile))
        if not picture.known.any():
            return np.full(picture.known.shape, -1)
        if votes is None:
            regions = watershed.from_image(picture, strictness)
        else:
            regions = watershed.from_votes(votes.shares(tile), picture, strictness)
        return np.where(picture.known, regions, -1)

    return segment


def _legend(count: int) -> Legend:
    if count > MOST_CLASSES:
        return {"low": 0, "high": count}
    return class_legend({0: "No field", **{k: f"Field {k}" for k in range(1, count + 1)}})


def _report(labels: Ints, pixels: Ints, feedback: Feedback) -> float:
    """Returns the share of the imagery that is in a field."""
    share = float(pixels.sum() / sum(np.count_nonzero(row >= 0) for row in labels))
    if len(pixels):
        feedback.info(
            f"{len(pixels):,} field(s) cover {100 * share:.0f} % of the imagery. The median one "
            f"has {np.median(pixels):,.0f} pixels, and the largest {pixels[0]:,}."
        )
    else:
        feedback.warn(
            "No field of the sizes asked for was found. Change MIN_PIXELS or MAX_PIXELS, or choose "
            "imagery in which the fields can be seen."
        )
    return share
