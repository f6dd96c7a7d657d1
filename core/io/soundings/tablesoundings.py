"""Reads soundings from the columns of a text table."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from pyproj import CRS

from ....errors import UserError
from ....jobs.prepare import SoundingSettings
from ....timenames import PART_NAMES, TIME_NAMES, date_parts
from ... import months
from ...arrays import Floats
from ...feedback import Feedback
from ..tables.numbers import parse_numbers
from ..tables.text import read_table
from ..tables.times import DETECT, from_parts, from_texts
from . import names
from .granule import Granule, measure

Columns = Mapping[str, Sequence[str]]
TIMES = (*TIME_NAMES[:-1], "datetime_utc", "date_time_utc", "utc", "time_gmt", "zeit", "uhrzeit")
DATES = ("date", "date_utc", "date_gmt", "datum", "fecha")
_CLOCK = re.compile(r"\s*\d{1,2}:\d\d(?!.*\d{4}-)")
_ANGLE = re.compile(
    r"([NSEW-]?)\s*([\d.]+)\s*(?:[°º]\s*(?:([\d.]+)\s*['′]\s*(?:([\d.]+)\s*(?:\"|″|''))?)?)?\s*([NSEW]?)"
)


def read_table_soundings(path: Path, settings: SoundingSettings, feedback: Feedback) -> Granule:
    projected = bool(settings.crs) and not CRS.from_user_input(settings.crs).is_geographic
    table = read_table(path, lambda row: all(_coordinates(row, settings, projected)))
    columns, headings = table.columns, list(table.columns)
    if table.short:
        feedback.warn(
            f"In '{path.name}', {len(table.short):,} row(s) have fewer cells than there are "
            f"headings, first that on line {table.short[0]}."
        )
    across, along = _coordinates(headings, settings, projected)
    x, y = _angles(columns[across]), _angles(columns[along])
    feedback.info(f"Coordinates are from '{across}' and '{along}'.")
    for name, numbers in ((across, x), (along, y)):
        _require_some(numbers, name, columns, "coordinates")
    like_degrees = np.nanmedian(np.abs(x)) <= 360 and np.nanmedian(np.abs(y)) <= 90
    called_degrees = names.plain(along) in names.LATITUDES
    if like_degrees and not (called_degrees or settings.crs):
        feedback.warn(
            f"'{across}' and '{along}' are taken as longitude and latitude. If they are not, give "
            "their CRS."
        )
    days, dating = _times(columns, settings, feedback)
    taken = {across, along, *dating, *_coordinates(headings, settings, not projected)}
    numeric = [name for name in headings if name not in taken and _is_numeric(columns[name])]
    if settings.variable:
        value = names.require(headings, settings.variable, "VARIABLE")
    else:
        calendar = {*TIMES, *DATES, *(name for part in PART_NAMES.values() for name in part)}
        numeric = [name for name in numeric if names.plain(name) not in calendar]
        value = names.first_of(headings, names.MAIN_VARIABLES) or names.choose_value(numeric)

    def read(name: str) -> Floats:
        numbers = parse_numbers(columns[name])
        if name == value:
            _require_some(numbers, name, columns, "numbers")
        return numbers

    # A flag or an error that is blank throughout is still the flag or the error.
    numeric += [n for n in headings if n not in {*taken, *numeric} and not names.measurements([n])]
    measured = measure(value, numeric, read, settings, feedback)
    in_degrees = projected and called_degrees and bool(like_degrees)
    return Granule(*measured, x, y, in_degrees, days, names.unit_in(value), len(table.overlong))


def _coordinates(
    headings: Sequence[str], settings: SoundingSettings, projected: bool
) -> tuple[str, str]:
    """The headings of x and y, each empty if there is none."""
    pairs = [(names.LONGITUDES, names.LATITUDES), (names.EASTINGS, names.NORTHINGS)]
    for xs, ys in reversed(pairs) if projected else pairs:
        x = names.look_up(headings, settings.x) if settings.x else names.first_of(headings, xs)
        y = names.look_up(headings, settings.y) if settings.y else names.first_of(headings, ys)
        if x and y:
            break
    return x, y


def _angles(texts: Sequence[str]) -> Floats:
    """The degrees of plain numbers, and of forms such as 119.5 W and 32°30'15"N."""
    numbers = parse_numbers(texts)
    for row in np.flatnonzero(np.isnan(numbers)).tolist():
        text = texts[row].strip().upper().replace(",", ".").replace("\u2212", "-")
        if match := _ANGLE.fullmatch(text):
            parts = parse_numbers([part or "0" for part in match.groups()[1:4]])
            sign = -1 if {match[1], match[5]} & {"S", "W", "-"} else 1
            numbers[row] = sign * (parts @ [1, 1 / 60, 1 / 3600])
    return numbers


def _sample(texts: Sequence[str]) -> list[str]:
    filled = [text for text in texts if text.strip()]
    return filled[:: len(filled) // 500 + 1]


def _is_numeric(texts: Sequence[str]) -> bool:
    """Whether a column holds numbers. NA does not count against that, but a code like A01 does."""
    numbers = parse_numbers([text for text in _sample(texts) if any(map(str.isdigit, text))])
    return bool(np.isfinite(numbers).sum() > len(numbers) / 2)


def _is_clock(texts: Sequence[str]) -> bool:
    sample = _sample(texts)
    return sum(bool(_CLOCK.match(text)) for text in sample) > len(sample) / 2


def _times(
    columns: Columns, settings: SoundingSettings, feedback: Feedback
) -> tuple[Floats | None, list[str]]:
    """The rows' times in days since 1970, and the headings that they came from."""
    headings = list(columns)
    by_plain = {names.plain(name): name for name in headings}
    parts = {part: by_plain[name] for part, name in date_parts(by_plain).items()}
    timing = [by_plain[name] for name in TIMES if name in by_plain]
    clock = next((name for name in timing if _is_clock(columns[name])), "")
    date = names.first_of(headings, DATES)
    whole = [name for name in timing if name != clock and any(map(str.strip, columns[name]))]
    if date or parts:
        # Beside a date, small numbers are a time of day in an unknown unit.
        for name in [name for name in whole if _is_small(columns[name])]:
            whole.remove(name)
            if not settings.time:
                feedback.warn(f"'{name}' is not used: write times of day as 13:30 or 13:30:00.")
    chosen = next(iter(whole), "") or ("" if "hour" in parts else date) or parts.get("year", "")
    if settings.time and (asked := names.require(headings, settings.time, "TIME_VARIABLE")):
        chosen = chosen if asked == clock else asked
    if not chosen:
        return None, []
    if chosen in parts.values():
        used = list(parts.values())
        numbers = {part: _part(part, columns[name]) for part, name in parts.items()}
        for part, name in parts.items():
            _require_some(numbers[part], name, columns, "parts of a date")
        days = from_parts(**numbers)
    else:
        used = [chosen]
        days = from_texts(columns[chosen], chosen, settings.date_order, feedback)
    _require_some(days, chosen, columns, "dates")
    if not np.nansum(days % 1):
        hour = names.first_of(headings, PART_NAMES["hour"])
        if clock:
            texts = [
                f"1970-01-01 {text.strip()}" if text.strip() else "" for text in columns[clock]
            ]
            days, used = days + from_texts(texts, clock, DETECT, feedback), [*used, clock]
        elif hour and hour not in used:
            within = {
                p: names.first_of(headings, PART_NAMES[p]) for p in ("hour", "minute", "second")
            }
            numbers = {part: parse_numbers(columns[name]) for part, name in within.items() if name}
            days = days + from_parts(np.full(len(days), 1970.0), **numbers)
            used += filter(None, within.values())
    feedback.info(f"Times are from {', '.join(map(repr, used))}.")
    return days, used


def _is_small(texts: Sequence[str]) -> bool:
    return _is_numeric(texts) and bool(np.nanmedian(parse_numbers(_sample(texts))) <= 240_000)


def _part(part: str, texts: Sequence[str]) -> Floats:
    numbers = parse_numbers(texts)
    if part == "month":
        for row in np.flatnonzero(np.isnan(numbers)).tolist():
            word = texts[row].strip().lower()[:3]
            numbers[row] = months.NUMBERS.get(word, math.nan)
    return numbers


def _require_some(parsed: Floats, name: str, columns: Columns, what: str) -> None:
    if not np.isfinite(parsed).any():
        example = next(filter(str.strip, columns[name]), "")
        raise UserError(
            f"Its column '{name}' holds no {what} that can be read"
            + (f", but text such as '{example[:40]}'" if example else "")
            + f". Correct it, or name another of: {names.listed(list(columns))}."
        )
