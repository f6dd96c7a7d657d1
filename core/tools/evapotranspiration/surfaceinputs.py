"""Derives albedo, NDVI, LAI and surface temperature from a Landsat scene or from reflectances."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ....errors import UserError
from ....jobs.evapotranspiration import SurfaceInputsJob
from ....jobs.prepare import Quality
from ...arrays import Floats
from ...dates import iso
from ...evapotranspiration import surface
from ...evapotranspiration.quantities import typical_of
from ...feedback import Feedback
from ...geometry.alignment import covering_tile
from ...geometry.grid import Grid, Tile, extent_in
from ...io.imagery.landsat import LandsatScene
from ...io.rasters.aligned import absence, cropped
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.sources import open_source
from ...io.results import Results
from ...legends import legend_of

UNITS = {"albedo": "", "ndvi": "", "lai": "m2/m2", "lst": "K"}


@dataclass(frozen=True)
class Imagery:
    name: str
    grid: Grid
    day: float | None
    read: Callable[[Grid], dict[str, Floats]]  # the reflectances, and THERMAL in kelvin
    is_masked: bool = False
    wavelength: float | None = None  # of a thermal band that is a brightness temperature


def run(job: SurfaceInputsJob, results: Results, feedback: Feedback) -> None:
    keys = {name: key for name in UNITS if results.wants(key := f"OUTPUT_{name.upper()}")}
    with ExitStack() as stack:
        if job.scene:
            imagery = _landsat(job, "lst" in keys, stack, feedback)
        else:
            imagery = _reflectances(job, stack, feedback)
        extent = job.extent and extent_in(imagery.grid.crs, job.extent, job.extent_crs)
        grid, ends = cropped(imagery.grid, extent, imagery.name), (job.bare_ndvi, job.full_ndvi)
        feedback.info(f"The grid is that of '{imagery.name}': {grid.describe()}.")
        feedback.info(
            f"LAI is -2 ln(1 - cover), up to {surface.MOST_LAI:g}, with the fractional cover "
            f"rising evenly from an NDVI of {ends[0]:g} to one of {ends[1]:g}. That is a rough "
            "guess for crops and grass, and too low for forests."
        )
        record = {"algorithm": "surfaceinputs", "layer": imagery.name, "ndvi_ends": ends}
        for name, key in keys.items():
            results.declare(key, RasterLayout(grid, [Band(name, UNITS[name], imagery.day)], record))
        write, pixels = stack.enter_context(results.writing()), grid.rows * grid.columns
        samples, clear, stride = [], 0, pixels // 200_000 + 1
        for tile in grid.strips():
            images = surface.derive(imagery.read(grid.part(tile)), *ends, imagery.wavelength)
            for name, key in keys.items():
                write(key, 0, tile, images[name])
            samples.append(np.array([images[name].ravel()[::stride] for name in keys]))
            clear += int(np.count_nonzero(np.isfinite(images["albedo"])))
            feedback.progress((tile.row + tile.rows) / grid.rows)
    if not clear:
        raise UserError(
            f"No pixel of '{imagery.name}' is clear and has all the bands: it is all cloud or "
            "fill there. Choose another scene or extent."
        )
    text = f"{clear:,} of {pixels:,} pixels have values."
    if imagery.is_masked and clear < pixels:
        text += " If water or bright ground has been taken for shadow or cloud, use KEEP_CLOUDS."
    feedback.info(text)
    time = "" if imagery.day is None else iso(imagery.day)
    results.numbers.update(CLEAR_PERCENT=100 * clear / pixels, TIME=time)
    results.legends.update(zip(keys.values(), map(legend_of, np.concatenate(samples, axis=1))))


def _landsat(
    job: SurfaceInputsJob, with_lst: bool, stack: ExitStack, feedback: Feedback
) -> Imagery:
    scene, mtl = LandsatScene.at(Path(job.scene))
    if (sun := mtl.sun()) < 0.05:
        raise UserError(
            f"'{scene.name}' was taken at night, so it has no reflectance. Use a day's."
        )
    feedback.info(f"'{scene.name}' was taken at {iso(mtl.day())}.")
    found = {name: scene.find(name) for name in (*surface.ALBEDO_WEIGHTS, *["THERMAL"] * with_lst)}
    bands = {name: scene.band(layer) for name, (layer, _) in found.items()}
    sources = {name: stack.enter_context(open_source(band.raster)) for name, band in bands.items()}
    level_1 = {name: wavelength for name, (layer, wavelength) in found.items() if layer[0] == "B"}
    if "RED" in level_1:
        feedback.warn("Level-1 reflectances are corrected for Rayleigh scattering, but not haze.")
    if wavelength := level_1.pop("THERMAL", None):
        feedback.warn(
            "This Level-1 temperature is corrected for emissivity but not for the air, so it is "
            "usually a few kelvin too cool. Give disALEXI a coarse ET, which takes up most of "
            "that, or use the scene's Level-2 product."
        )
    if clouds := scene.clouds(Quality.ANY if job.keep_clouds else Quality.GOOD):
        flags = stack.enter_context(open_source(clouds.raster))
        feedback.info(f"Cloud, cirrus and shadow are masked by '{flags.layer}'.")
    elif not job.keep_clouds:
        feedback.warn("The scene has no quality band of Collection 1 or 2, so no cloud is masked.")

    def read(grid: Grid) -> dict[str, Floats]:
        images = {
            name: bands[name].convert(own.read_onto(grid)[0]) for name, own in sources.items()
        }
        for name, own in level_1.items():
            images[name] = surface.rayleigh_corrected(images[name], own, sun)
        clear = not clouds or clouds.convert(flags.read_onto(grid, resampling="nearest")[0])
        return {name: np.where(clear, image, np.nan) for name, image in images.items()}

    return Imagery(scene.name, sources["RED"].grid, mtl.day(), read, bool(clouds), wavelength)


def _reflectances(job: SurfaceInputsJob, stack: ExitStack, feedback: Feedback) -> Imagery:
    sources = {name: stack.enter_context(open_source(own[0])) for name, own in job.bands.items()}
    red, gain, bias = sources["RED"], job.reflectance_scale, job.reflectance_offset
    if not surface.ALBEDO_WEIGHTS.keys() <= sources.keys():
        feedback.warn(
            "Without BLUE, SWIR1 and SWIR2 the albedo is from red and near infrared alone, which "
            "is rougher."
        )
    for name, source in sources.items():
        if not 0 <= (band := job.bands[name][1]) < source.count:
            raise UserError(f"'{source.layer}' has {source.count} band(s). Check {name}_BAND.")
        if 0 in covering_tile(red.grid, source.grid)[2:]:
            raise UserError(absence(source, red.grid))
        rows = range(0, source.grid.rows, source.grid.rows // 20 + 1)
        sample = np.array([source.read([band], Tile(0, r, source.grid.columns, 1)) for r in rows])
        sample = sample[np.isfinite(sample) & (sample != 0)]
        if len(sample) and not -0.02 < (typical := typical_of(sample) * gain + bias) < 1.2:
            raise UserError(
                f"The reflectance in '{source.layer}' ({name}) is typically {typical:.5g}, where 0 "
                "to 1 is expected. Set REFLECTANCE_SCALE and REFLECTANCE_OFFSET: 0.0001 and -0.1 "
                "for Sentinel-2 since 2022, 0.0001 and 0 before, 0.0000275 and -0.2 for Landsat."
            )

    def read(grid: Grid) -> dict[str, Floats]:
        images = {}
        for name, source in sources.items():
            values = source.read_onto(grid, [job.bands[name][1]])[0]
            is_counts = np.issubdtype(source.dtype, np.integer) and not source.is_scaled
            images[name] = np.where(is_counts & (values == 0), np.nan, values * gain + bias)
        return images

    day = None if red.days is None or red.count > 1 else float(red.days[0])
    return Imagery(red.layer, red.grid, day, read)
