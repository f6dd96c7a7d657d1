"""Tells from their names which variables or columns hold the coordinates, values and errors."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence

from ....errors import UserError

LONGITUDES = ("longitude", "lon", "long", "lng", "longitud", "decimallongitude", "lange")
LATITUDES = ("latitude", "lat", "latitud", "decimallatitude", "breite")
EASTINGS = ("x", "easting", "east", "x_coord", "xcoord", "point_x", "utm_x")
NORTHINGS = ("y", "northing", "north", "y_coord", "ycoord", "point_y", "utm_y")
# The main variable of each known product, the better one first.
MAIN_VARIABLES = (
    *("xco2", "methane_mixing_ratio_bias_corrected", "methane_mixing_ratio", "xch4"),
    *("nitrogendioxide_tropospheric_column", "carbonmonoxide_total_column"),
    *("sulfurdioxide_total_vertical_column", "formaldehyde_tropospheric_vertical_column"),
    *("ozone_total_vertical_column", "value"),
)
_ERROR_WORDS = "uncertainty|uncert|unc|precision|error|err|stddev|stdev|std|sigma|sd|se"
_ERROR = re.compile(rf"(^|_|\d)({_ERROR_WORDS})($|_)|(uncertainty|precision|error|std)$")
_QUALITY = re.compile(r"(^|_)(quality|flags?|qa|qc|qf)($|_)")
_LABEL = re.compile(r"(^|_)(id|fid|idx|index|station|site|orbit|unnamed)($|_)")
_UNIT = re.compile(r"\s*[(\[](.*)[)\]]\s*$")


def plain(name: str) -> str:
    """The name without group, case, accents or unit: 'Latitude (°N)' is 'latitude'."""
    name = _UNIT.sub("", name).rpartition("/")[2] if name.startswith("/") else _UNIT.sub("", name)
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    name = re.sub(r"[\W_]+", "_", "".join(letters).casefold()).strip("_")
    return re.sub(r"_(deg|degrees?|dd)(_(north|east|n|e))?$", "", name)


def unit_in(heading: str) -> str:
    return match[1].strip() if (match := _UNIT.search(heading)) else ""


def first_of(names: Iterable[str], wanted: Iterable[str]) -> str:
    """The name that matches the earliest of `wanted`; empty if none does."""
    known = {plain(name): name for name in reversed(list(names))}
    return next((known[name] for name in wanted if name in known), "")


def look_up(names: Sequence[str], asked: str) -> str:
    """The file's spelling of a name that is asked for with or without its group; or empty."""
    exact = [name for name in names if name == asked or name.endswith("/" + asked.lstrip("/"))]
    return exact[0] if exact else first_of(names, [plain(asked)])


def require(names: Sequence[str], asked: str, parameter: str) -> str:
    if not (name := look_up(names, asked)):
        raise UserError(f"It has no '{asked}'. For {parameter}, choose one of: {listed(names)}.")
    return name


def listed(names: Sequence[str], most: int = 40) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(shown(name) for name in names[:most]) + more


def shown(name: str) -> str:
    return name.removeprefix("/")


def is_quality(name: str) -> bool:
    return bool(_QUALITY.search(plain(name)))


def measurements(names: Sequence[str]) -> list[str]:
    """The names that are not those of errors, flags or labels."""
    return [n for n in names if not any(p.search(plain(n)) for p in (_ERROR, _QUALITY, _LABEL))]


def choose_value(numeric: Sequence[str]) -> str:
    likely = measurements(numeric)
    if name := first_of(likely, MAIN_VARIABLES) or (likely[0] if len(likely) == 1 else ""):
        return name
    if not numeric:
        raise UserError(
            "It has coordinates, but no numbers to go with them. Choose a file with measurements."
        )
    raise UserError(
        f"It is not clear which values to import. For VARIABLE, choose one of: {listed(numeric)}."
    )


def choose_error(numeric: Sequence[str], value: str) -> str:
    """The error that is named after the value, or the only one if it can belong to no other."""
    others = [name for name in numeric if name != value]
    stem = plain(value).removesuffix("_bias_corrected")
    forms = (f"{stem}_{{}}", f"{stem}{{}}", f"{{}}_{stem}", f"{stem}_standard_{{}}")
    if name := first_of(others, (f.format(w) for w in _ERROR_WORDS.split("|") for f in forms)):
        return name
    errors = [name for name in others if _ERROR.search(plain(name))]
    if len(errors) != 1:
        return ""
    subject = re.sub(rf"(standard_?)?({_ERROR_WORDS})$", "", plain(errors[0])).strip("_")
    rivals = [name for name in measurements(others) if plain(name).startswith(subject)]
    return errors[0] if stem.startswith(subject) and (stem == "value" or not rivals) else ""
