"""Finds the time in a file's name."""

from __future__ import annotations

import calendar
import math
import re
from datetime import date, datetime, timedelta

from ....errors import UserError
from ... import months

_YEAR, _TWO = r"(?P<Y>(?:19|20)\d\d)", r"(?P<{}>\d\d)".format
_RUN = f"{_TWO('H')}(?:{_TWO('M')}(?:{_TWO('S')}\\d{{0,3}})?)?"
_CLOCK = f"[T_ .t-]{_TWO('H')}(?:[-:_.h]?{_TWO('M')}(?:[-:_.m]?{_TWO('S')})?|(?=[zZh]|$))"
_HOUR = f"[Tt]{_TWO('H')}"
_DATES = (
    f"{_YEAR}(?P<mark>[-_. ]?){_TWO('m')}(?P=mark){_TWO('d')}",
    f"{_YEAR}(?:[-_.]?doy|[-_.])?(?P<j>\\d{{3}})",
    f"{_TWO('first')}(?P<mark>[-_.]){_TWO('second')}(?P=mark){_YEAR}",
)
_MARKED = f"(?:doy|_s){_YEAR}(?P<j>\\d{{3}}){_RUN}"  # AppEEARS and GOES
_FORMS = [
    re.compile(rf"(?<!\d){form}(?!\d)" if form != _MARKED else form)
    for form in (
        _MARKED,
        *(f"{_DATES[0]}(?:{_CLOCK})", _DATES[0] + _HOUR, _DATES[0] + _RUN, _DATES[0]),
        *(f"{_DATES[2]}(?:{_CLOCK})", _DATES[2]),
        *(f"{_DATES[1]}(?:{_CLOCK})", _DATES[1] + _RUN, _DATES[1]),
        f"{_YEAR}[-_.]?{_TWO('m')}(?![-_.]\\d\\d(?!\\d))",
    )
]
_CODES = {"Y": r"\d{4}", "j": r"\d{3}", "b": "[A-Za-z]{3}", **dict.fromkeys("ymdHMS", r"\d\d")}
EPOCH = datetime(1970, 1, 1)


def time_in_name(name: str, pattern: str = "") -> tuple[float, str]:
    """The first time in a name, in days since 1970 or NaN, and the name without that time."""
    found = []
    for rank, form in enumerate([_compile(pattern)] if pattern else _FORMS):
        for match in form.finditer(name):
            parts = {key: text for key, text in match.groupdict().items() if text and key != "mark"}
            if not math.isnan(day := _day(parts)):
                is_month = not parts.keys() & {"d", "j", "first"}
                found.append((is_month, match.start(), rank, day, match))
    if not found:
        return math.nan, name
    *_, day, match = min(found, key=lambda entry: entry[:3])
    pair = {int(match[key]) for key in ("first", "second") if key in match.groupdict()}
    if len(pair) == 2 and max(pair) <= 12:
        raise UserError(
            f"In its name, day and month could be swapped: {match[0]}. Give TIME_PATTERN, such as "
            f"%d{match['mark']}%m{match['mark']}%Y."
        )
    return day, name[: match.start()] + name[match.end() :]


def _compile(pattern: str) -> re.Pattern[str]:
    pieces = re.split("%(.?)", pattern)
    codes = pieces[1::2]
    if set(codes) - set(_CODES) or len(set(codes)) < len(codes) or not {"Y", "y"} & set(codes):
        raise UserError(
            f"The time pattern '{pattern}' is not valid. It needs a year, %Y or %y, and may have "
            "each of %m, %b, %d, %j, %H, %M and %S once."
        )
    pieces[::2] = map(re.escape, pieces[::2])
    pieces[1::2] = (f"(?P<{code}>{_CODES[code]})" for code in codes)
    return re.compile("".join(pieces))


def _day(parts: dict[str, str]) -> float:
    try:
        if "b" in parts:
            parts["m"] = str(months.NUMBERS.get(parts.pop("b").lower(), 0))
        numbers = {key: int(text) for key, text in parts.items()}
        if "first" in numbers:
            numbers["m"], numbers["d"] = sorted((numbers["first"], numbers["second"]))
        year = numbers.get("Y") or numbers["y"] + (2000 if numbers["y"] < 70 else 1900)
        day = date(year, numbers.get("m", 1), numbers.get("d", 1))
        if not 1 <= numbers.get("j", 1) <= 365 + calendar.isleap(year):
            return math.nan
        hour, minute, second = (numbers.get(key, 0) for key in "HMS")
        moment = datetime(day.year, day.month, day.day, hour, minute, second)
    except (ValueError, KeyError):
        return math.nan
    return (moment - EPOCH) / timedelta(days=1) + (numbers.get("j", 1) - 1)
