"""The parameters that the algorithms of the energy balance share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from qgis.core import (
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterLayer,
)

from ...errors import UserError
from ...jobs.evapotranspiration import EnergyInputs
from ...ui.styles import Style
from .. import declare
from ..declare import advanced, described, extent, number, raster
from ..exchange.rasters import export_raster
from ..run import Run

# Label, unit and help of the inputs that are a number or a raster.
WEATHER = {
    "AIR_TEMPERATURE": (
        "Air temperature",
        "K or °C",
        "At the time of the image. With a coarse ET it is only a first guess. By default that of "
        "the coolest pixels.",
    ),
    "WIND": ("Wind speed", "m/s", "At the time of the image. By default about 3 m/s."),
    "INSOLATION": (
        "Insolation",
        "W/m²",
        "Sunlight on level ground at the time of the image. By default that of a clear sky.",
    ),
    "DAILY_INSOLATION": (
        "Daily insolation",
        "MJ/m²",
        "The day's total. By default the sky is as clear all day as at the time of the image.",
    ),
    "VAPOUR_PRESSURE": (
        "Vapour pressure",
        "kPa",
        "Dry air raises transpiration. Unset, it does not.",
    ),
    "ELEVATION": ("Elevation", "m", "For the air's pressure. By default sea level."),
    "VIEW_ZENITH": ("View zenith angle", "degrees", "Of the thermal sensor. By default 0."),
    "CANOPY_HEIGHT": ("Canopy height", "m", "By default from the land cover and the LAI."),
}
RARE = ("VIEW_ZENITH", "CANOPY_HEIGHT")
ERRORS = {
    "LST": ("surface temperature", "K"),
    "ALBEDO": ("albedo", "0 to 1"),
    "NDVI": ("NDVI", "0 to 1"),
    "LAI": ("leaf area index", "m²/m²"),
    "INSOLATION": ("insolation", "W/m²"),
    "DAILY_INSOLATION": ("daily insolation", "MJ/m²"),
    "WIND": ("wind speed", "m/s"),
    "AIR_TEMPERATURE": ("air temperature", "K"),
    "VIEW_ZENITH": ("view zenith angle", "degrees"),
}
LST_UNITS = {"Kelvin, or as the raster states": "", "Celsius": "C", "Fahrenheit": "F"}
SCHEMES = {"Detect": "", "NLCD": "nlcd", "ESA WorldCover": "worldcover"}
# One for each flag: greys and blues are harmless, reds are forced, purples unmatched, darks empty.
FLAGS = Style(
    "ET flags",
    "#f0f0f0 #e6d8b5 #c6dbef #4292c6 #238b45 #a1d99b #fdd049 #fd8d3c #d7301f #bcbddc #6a51a3 "
    "#969696 #525252 #000000",
)
DAILY = Style("Daily ET", unit="mm/day")


def scene_parameters() -> Iterator[Any]:
    yield raster(
        "LST",
        "Surface temperature (K)",
        "A daytime image with its clouds masked. The results are on its grid.",
    )
    yield raster("ALBEDO", "Albedo (0 to 1)", "Broadband, as from 'Surface inputs'.")
    yield raster("LAI", "Leaf area index (m²/m²)", "As from 'Surface inputs'.")
    yield raster("NDVI", "NDVI", "Only marks open water: below 0, with an albedo under 0.05.", True)
    yield raster(
        "LAND_COVER",
        "Land cover",
        "NLCD or ESA WorldCover codes, or those of your own table. By default all is cropland.",
        optional=True,
    )
    yield raster(
        "COARSE_ET",
        "Coarse daily ET (mm/day)",
        "Of the same day, from ALEXI or any other source, on its own grid. Each of its cells "
        "keeps its value as the mean. Without it this is the plain two-source model.",
        optional=True,
    )
    yield declare.instant(
        "TIME",
        "Time of the image (UTC)",
        "By default that of the temperature raster, or in its name.",
    )
    for name, (label, unit, text) in WEATHER.items():
        parameter = number(name, f"{label} ({unit})", text, least=None)
        yield advanced(parameter) if name in RARE else parameter
    for name, label in (("WIND", "wind speed"), ("TEMPERATURE", "air temperature")):
        text = "Above the ground: usually 2 m at a station, and 10 m for a weather model's wind."
        yield number(f"{name}_HEIGHT", f"Height of the {label} (m)", text, 30, 0.5, 500)
    yield extent()
    for name, (label, unit, _) in WEATHER.items():
        text = "Takes the place of the number wherever it has a value. Of a cube, the nearest time."
        yield advanced(raster(f"{name}_RASTER", f"{label} raster ({unit})", text, True))
    yield from map(advanced, _rare_parameters())


def _rare_parameters() -> Iterator[Any]:
    text = "For a raster that is not in kelvin, and does not say so."
    yield declare.choice("LST_UNIT", "Unit of the surface temperature", text, list(LST_UNITS))
    text = "Detect takes the one that knows more of the pixels."
    yield declare.choice("LAND_COVER_SCHEME", "Land-cover codes", text, list(SCHEMES))
    yield described(
        QgsProcessingParameterFile("LAND_COVER_TABLE", "Own land-cover table", optional=True),
        "A CSV file with the columns code, live_visible, live_infrared, dead_visible, "
        "dead_infrared, min_height, max_height, leaf_size, clumping and, if needed, water.",
    )
    text = "A coarse cell is matched only if valid pixels fill this much of it."
    yield number("MIN_COVERAGE", "Least coverage of a coarse cell (%)", text, 50, 0, 100)
    text = "A cell that needs more is flagged as not matched."
    yield number("MAX_SHIFT", "Largest shift of the air temperature (K)", text, 35, 1, 50)


def error_parameters() -> Iterator[Any]:
    for name, (label, unit) in ERRORS.items():
        pair = (
            number(
                f"{name}_SD",
                f"Error of the {label} ({unit})",
                "A standard deviation; 0 holds the input fixed. If unset, a raster gets "
                "look-alike members from a model of its own pattern, and a number stays fixed.",
            ),
            raster(
                f"{name}_SD_RASTER",
                f"Error raster of the {label} ({unit})",
                "Standard deviations, which take the place of the number where they have a value.",
                optional=True,
            ),
        )
        yield from pair if name == "LST" else map(advanced, pair)
    text = "Pixels this far apart have errors with a correlation of 0.37."
    yield advanced(
        number(
            "ERROR_LENGTH",
            "Correlation length of the surface's errors (m)",
            f"{text} By default that of the temperature image; 0 makes them independent.",
        )
    )
    label = "Correlation length of the weather's errors (m)"
    yield advanced(number("WEATHER_ERROR_LENGTH", label, text, 25_000))


def read_inputs(run: Run) -> EnergyInputs:
    rasters, numbers = {}, {}
    for definition in run.algorithm.parameterDefinitions():
        name = definition.name()
        if definition.flags() & definition.Flag.FlagOptional and not run.is_set(name):
            continue
        if isinstance(definition, QgsProcessingParameterRasterLayer):
            rasters[name.removesuffix("_RASTER")] = export_raster(run, run.raster(name))
        elif definition.type() == "number" and name not in ("MEMBERS", "SEED"):
            numbers[name] = float(run.read("Double", name))
            if not math.isfinite(numbers[name]):
                raise UserError(f"{run.label(name)} is not a number. Give one, or unset it.")
    # The dialog starts with one layer in every box, and an albedo would pass for an LAI.
    for first, second in combinations(sorted(rasters.keys() & {"ALBEDO", "LAI", "NDVI"}), 2):
        if run.raster(first).source() == run.raster(second).source():
            raise UserError(
                f"{run.label(first)} and {run.label(second)} are the same raster. Choose each "
                "one's own."
            )
    return {
        "rasters": rasters,
        "numbers": numbers,
        "day": run.instant("TIME"),
        "extent": run.extent(run.raster("LST").crs()),
        "lst_unit": list(LST_UNITS.values())[run.read("Enum", "LST_UNIT")],
        "cover_scheme": list(SCHEMES.values())[run.read("Enum", "LAND_COVER_SCHEME")],
        "cover_table": run.read("File", "LAND_COVER_TABLE") or None,
    }
