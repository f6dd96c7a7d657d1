"""A Landsat scene or reflectance bands in; albedo, NDVI, LAI and surface temperature out."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS

from ....errors import UserError
from ....jobs.inputs import Raster
from ...arrays import Floats
from ...dates import iso
from ...evapotranspiration import surface
from ...evapotranspiration.quantities import typical_of
from ...feedback import Feedback
from ...geometry.alignment import covering_tile
from ...geometry.grid import Grid, Tile
from ...geometry.space import transformer
from ...io.imagery import landsat
from ...io.imagery.landsatscenes import LandsatScene, SceneBand
from ...io.rasters.aligned import absence, cropped
from ...io.rasters.layout import Band, RasterLayout
from ...io.rasters.sources import Source, open_source
from ...io.rasters.writing import check_format, raster_writer
from ...legends import legend_of

UNITS = {"OUTPUT_ALBEDO": "", "OUTPUT_NDVI": "", "OUTPUT_LAI": "m2/m2", "OUTPUT_LST": "K"}
Reader = Callable[[Grid], Floats]


@dataclass(frozen=True)
class Imagery:
    name: str
    grid: Grid
    day: float | None
    bands: dict[str, Reader]  # reflectances, and THERMAL in kelvin
    clear: Reader | None = None  # 1 where there is no cloud, and otherwise NaN
    wavelength: float | None = None  # of a thermal band that is a brightness temperature


def run(
    scene: str | None,
    bands: dict[str, tuple[Raster, int]],
    packing: tuple[float, float],
    extent: tuple[str, list[float]] | None,
    keep_clouds: bool,
    ndvi_ends: tuple[float, float],
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    """`bands` have their numbers, from 0. `extent` comes with its CRS, or an empty one."""
    with ExitStack() as stack:
        if scene:
            imagery = _landsat(Path(scene), "OUTPUT_LST" in outputs, keep_clouds, stack, feedback)
        else:
            imagery = _reflectances(bands, packing, stack, feedback)
        grid = cropped(imagery.grid, extent and _edges(*extent, imagery.grid), imagery.name)
        feedback.info(f"The grid is that of '{imagery.name}': {grid.describe()}.")
        feedback.info(
            f"LAI is -2 ln(1 - cover), up to {surface.MOST_LAI:g}, with the cover rising evenly "
            f"from an NDVI of {ndvi_ends[0]:g} to one of {ndvi_ends[1]:g}. That is a rough guess "
            "for crops and grass, and too low for forests."
        )
        record = {"algorithm": "surfaceinputs", "layer": imagery.name, "ndvi_ends": ndvi_ends}
        writers = {}
        for key, path in outputs.items():
            band = Band(key.removeprefix("OUTPUT_").lower(), UNITS[key], imagery.day)
            check_format(Path(path), layout := RasterLayout(grid, [band], record))
            writers[key] = stack.enter_context(raster_writer(Path(path), layout))
        samples, clear, stride = [], 0, grid.rows * grid.columns // 200_000 + 1
        for tile in grid.strips():
            images = _derive(imagery, grid.part(tile), ndvi_ends)
            for key, writer in writers.items():
                writer(0, tile, images[key])
            samples.append(np.array([images[key].ravel()[::stride] for key in writers]))
            clear += int(np.count_nonzero(np.isfinite(images["OUTPUT_ALBEDO"])))
            feedback.progress((tile.row + tile.rows) / grid.rows)
    if not clear:
        raise UserError(
            f"No pixel of '{imagery.name}' is clear and has all the bands: it is all cloud or "
            "fill there. Choose another scene or extent."
        )
    text = f"{clear:,} of {grid.rows * grid.columns:,} pixels have values."
    if imagery.clear and clear < grid.rows * grid.columns:
        text += " If water or bright ground has been taken for shadow or cloud, use KEEP_CLOUDS."
    feedback.info(text)
    return {
        "CLEAR_PERCENT": 100 * clear / (grid.rows * grid.columns),
        "TIME": "" if imagery.day is None else iso(imagery.day),
        "legends": dict(zip(writers, map(legend_of, np.concatenate(samples, axis=1)))),
    }


def _derive(imagery: Imagery, grid: Grid, ndvi_ends: tuple[float, float]) -> dict[str, Floats]:
    clear = imagery.clear(grid) if imagery.clear else 1.0
    bands = {name: read(grid) * clear for name, read in imagery.bands.items()}
    ndvi = surface.vegetation_index(bands["RED"], bands["NIR"])
    lai = surface.leaf_area(ndvi, *ndvi_ends)
    images = {"ALBEDO": surface.broadband_albedo(bands), "NDVI": ndvi, "LAI": lai}
    if "THERMAL" in bands:
        images["LST"] = bands["THERMAL"]
        if imagery.wavelength:
            images["LST"] = surface.surface_temperature(
                images["LST"], ndvi, lai, imagery.wavelength
            )
    return {f"OUTPUT_{name}": image for name, image in images.items()}


def _edges(crs: str, edges: list[float], grid: Grid) -> list[float]:
    convert = transformer(CRS.from_user_input(crs), grid.crs) if crs else None
    west, south, east, north = edges
    edges = list(convert.transform_bounds(west, south, east, north)) if convert else edges
    if not np.isfinite(edges).all():
        raise UserError(f"EXTENT lies where '{grid.crs.name}' is not defined. Check its CRS.")
    return edges


def _landsat(
    path: Path, with_thermal: bool, keep_clouds: bool, stack: ExitStack, feedback: Feedback
) -> Imagery:
    scene = LandsatScene(path)
    day = landsat.scene_day(scene.mtl)
    sun = math.sin(math.radians(landsat.number(scene.mtl, "SUN_ELEVATION")))
    if sun < 0.05:
        raise UserError(
            f"'{scene.name}' was taken at night, so it has no reflectance. Use a day's."
        )
    feedback.info(f"'{scene.name}' was taken at {iso(day)}.")
    bands = {
        name: scene.band(name) for name in (*surface.ALBEDO_WEIGHTS, *["THERMAL"] * with_thermal)
    }
    sources = {name: stack.enter_context(open_source(band.raster)) for name, band in bands.items()}

    def reader(source: Source, band: SceneBand) -> Reader:
        def read(grid: Grid) -> Floats:
            values = source.read_onto(grid)[0]
            values = values if source.is_scaled else band.scale(values)
            if band.is_corrected or band.wavelength > 3:
                return values
            return surface.rayleigh_corrected(values, band.wavelength, sun)

        return read

    if not bands["RED"].is_corrected:
        feedback.warn(
            "These are Level-1 reflectances: clean air is taken out of them, but not haze."
        )
    wavelength, clear = None, None
    if with_thermal and not bands["THERMAL"].is_corrected:
        wavelength = bands["THERMAL"].wavelength
        feedback.warn(
            "This Level-1 temperature is corrected for emissivity but not for the air, so it is "
            "usually a few kelvin too cool. Give disALEXI a coarse ET, which takes up most of "
            "that, or use the scene's Level-2 product."
        )
    if not keep_clouds and (quality := scene.quality()):
        bits, collection = stack.enter_context(open_source(quality[0])), quality[1]
        feedback.info(f"Cloud, cirrus and shadow are masked by '{bits.layer}'.")

        def clear(grid: Grid) -> Floats:
            flags = bits.read_onto(grid, resampling="nearest")[0]
            return np.where(landsat.is_clear(flags, collection), 1.0, np.nan)

    elif not keep_clouds:
        feedback.warn("The scene has no quality band of Collection 1 or 2, so no cloud is masked.")
    readers = {name: reader(sources[name], band) for name, band in bands.items()}
    return Imagery(scene.name, sources["RED"].grid, day, readers, clear, wavelength)


def _reflectances(
    bands: dict[str, tuple[Raster, int]],
    packing: tuple[float, float],
    stack: ExitStack,
    feedback: Feedback,
) -> Imagery:
    if len({(raster.path, band) for raster, band in bands.values()}) < len(bands):
        raise UserError(
            "Two reflectances are the same band of the same raster. Choose each one's band under "
            "the advanced parameters, such as RED_BAND and NIR_BAND."
        )
    sources = {name: stack.enter_context(open_source(given[0])) for name, given in bands.items()}
    red, (gain, bias) = sources["RED"], packing

    def reader(name: str) -> Reader:
        source, band = sources[name], bands[name][1]
        if not 0 <= band < source.count:
            raise UserError(f"'{source.layer}' has {source.count} band(s). Check {name}_BAND.")
        rows = range(0, source.grid.rows, source.grid.rows // 20 + 1)
        sample = np.array(
            [source.read([band], Tile(0, row, source.grid.columns, 1)) for row in rows]
        )
        if 0 in covering_tile(red.grid, source.grid)[2:]:
            raise UserError(absence(source, red.grid))
        is_counts = np.issubdtype(source.dtype, np.integer) and not source.is_scaled
        sample = sample[np.isfinite(sample) & (sample != 0)]
        if len(sample) and not -0.02 < (typical := typical_of(sample) * gain + bias) < 1.2:
            raise UserError(
                f"The reflectance in '{source.layer}' ({name}) is typically {typical:.5g}, where 0 "
                "to 1 is expected. Set REFLECTANCE_SCALE and REFLECTANCE_OFFSET: 0.0001 and -0.1 "
                "for Sentinel-2 since 2022, 0.0001 and 0 before, 0.0000275 and -0.2 for Landsat."
            )

        def read(grid: Grid) -> Floats:
            values = source.read_onto(grid, [band])[0]
            return np.where(is_counts & (values == 0), np.nan, values * gain + bias)

        return read

    if not surface.ALBEDO_WEIGHTS.keys() <= bands.keys():
        feedback.warn(
            "Without BLUE, SWIR1 and SWIR2 the albedo is from red and near infrared alone, which "
            "is rougher."
        )
    day = None if red.days is None or red.count > 1 else float(red.days[0])
    return Imagery(red.layer, red.grid, day, {name: reader(name) for name in bands})
