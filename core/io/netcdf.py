"""NetCDF variables in any group, as physical numbers and as times."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...errors import UserError
from ...system.paths import ascii_name
from ..arrays import Floats
from ..dates import SECONDS_A_DAY
from ..feedback import Feedback
from .tables.numbers import is_fill
from .tables.times import DETECT, from_numbers, from_parts, from_texts

REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_SECONDS = {
    r"ns|nanosec(ond)?s?": 1e-9,
    r"us|microsec(ond)?s?": 1e-6,
    r"ms|msecs?|millisec(ond)?s?": 1e-3,
    r"s|sec(ond)?s?": 1.0,
    r"min(ute)?s?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": float(SECONDS_A_DAY),
}


@contextmanager
def open_variables(path: Path) -> Iterator[dict[str, Any]]:
    """By full name, such as /PRODUCT/latitude. A group's own come before those of its groups."""
    try:
        with ascii_name(path) as name, netCDF4.Dataset(name) as dataset:
            groups, variables = [dataset], {}
            for group in groups:
                groups.extend(group.groups.values())
                prefix = group.path.rstrip("/")
                variables.update({f"{prefix}/{key}": v for key, v in group.variables.items()})
            # The classic format gives zeros for whatever is missing from the end of a file.
            if dataset.data_model.startswith("NETCDF3"):
                needed = sum(v.size * v.dtype.itemsize for v in variables.values())
                if path.stat().st_size < needed:
                    raise OSError("it is shorter than its variables")
            yield variables
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise UserError(f"It is cut off or damaged ({cause}). Download it again.") from error


def attribute(variable: Any, name: str) -> str:
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def holds_numbers(variable: Any) -> bool:
    return isinstance(variable.datatype, np.dtype) and variable.datatype.kind in "iuf"


def numbers(variable: Any) -> Floats:
    """Scaled, and NaN for fill and missing values and for those outside the valid range."""
    return np.asarray(np.ma.filled(np.ma.asarray(variable[...]).astype(float), np.nan))


def unit_in_days(unit: str) -> float | None:
    found = (size for form, size in _SECONDS.items() if re.fullmatch(form, unit.strip(), re.I))
    return seconds / SECONDS_A_DAY if (seconds := next(found, None)) else None


def times(variable: Any, feedback: Feedback) -> Floats:
    """Days since 1970. An array of characters loses its last dimension."""
    if not holds_numbers(variable):
        texts = np.ma.filled(variable[...], b"")
        texts = np.asarray(
            netCDF4.chartostring(texts) if np.asarray(texts).dtype == "S1" else texts
        )
        days = from_texts([str(text) for text in texts.flat], variable.name, DETECT, feedback)
        return days.reshape(texts.shape)
    counts, units = numbers(variable), attribute(variable, "units")
    counts[(counts < 0) & is_fill(counts.ravel()).reshape(counts.shape)] = np.nan
    if len(halves := re.split(r"\s+since\s+", units, maxsplit=1, flags=re.I)) < 2:
        if unit_in_days(units) and not np.nanmax(counts, initial=0) > 1e8:
            raise UserError(
                f"Its '{variable.name}' counts {units}, but not since when. Name another variable "
                "as TIME_VARIABLE, or give it units such as 'seconds since 2020-01-01'."
            )
        return from_numbers(counts.ravel(), variable.name, feedback).reshape(counts.shape)
    calendar = attribute(variable, "calendar").lower() or "standard"
    try:
        return _since(counts, halves[0], halves[1], calendar)
    except (ValueError, TypeError, OverflowError) as error:
        raise UserError(
            f"The times in '{variable.name}' cannot be read as '{units}' ({error}). Name another "
            "variable as TIME_VARIABLE, or give it units such as 'seconds since 2020-01-01'."
        ) from error


def _since(counts: Floats, unit: str, origin: str, calendar: str) -> Floats:
    if (size := unit_in_days(unit)) is None:
        raise ValueError(f"the length of '{unit}' is not fixed")
    units, days = (
        f"days since {origin}",
        np.where(np.abs(counts * size) < 3e6, counts * size, np.nan),
    )
    if calendar in REAL_CALENDARS:
        start = netCDF4.num2date(0, units, calendar)  # type: ignore[arg-type]
        return days + float(netCDF4.date2num(start, "days since 1970-01-01", calendar))
    # A model's calendar keeps its dates, less those that the real one lacks.
    known = np.isfinite(days)
    distinct, index = np.unique(days[known], return_inverse=True)
    dates: Any = netCDF4.num2date(distinct, units, calendar)
    parts = ("year", "month", "day", "hour", "minute", "second")
    days[known] = from_parts(*(np.array([getattr(d, p) for d in dates], float) for p in parts))[
        index
    ]
    return days
