"""Checks the values that settings and the library's functions are given, as a dialog would."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from numbers import Integral, Real
from typing import Any

from ..errors import UserError


def check(settings: object, names: str, convert: Callable[..., Any], *limits: Any) -> None:
    """Replace the named fields of a frozen dataclass by `convert(value, name, *limits)`.

    That also turns NumPy's numbers into Python's, which JSON takes. A field whose default is None
    may stay None.
    """
    defaults = {name: getattr(type(settings), name) for name in names.split()}
    for name in defaults:
        if (value := getattr(settings, name)) is not None or defaults[name] is not None:
            object.__setattr__(settings, name, convert(value, name, *limits))


def as_number(given: Any, name: str, least: float = 0, most: float = math.inf) -> float:
    is_finite = isinstance(given, Real) and math.isfinite(given)
    _require(is_finite and least <= given <= most, given, name, f"a number {_span(least, most)}")
    return float(given)


def as_whole(given: Any, name: str, least: int = 0, most: float = math.inf) -> int:
    is_valid = isinstance(given, Integral) and least <= int(given) <= most
    _require(is_valid, given, name, f"a whole number {_span(least, most)}")
    return int(given)


def as_positive(given: Any, name: str) -> float | None:
    is_valid = given is None or (isinstance(given, Real) and 0 < float(given) < math.inf)
    _require(is_valid, given, name, "a number above 0, or leave it out")
    return None if given is None else float(given)


def as_option(given: Any, name: str, options: Sequence[Any]) -> int:
    """The position of a choice among its options."""
    _require(given in options, given, name, f"one of {', '.join(map(repr, options))}")
    return options.index(given)


def as_choice(given: Any, name: str, options: Sequence[Any]) -> Any:
    """The option that equals a choice."""
    return options[as_option(given, name, options)]


def _require(is_valid: bool, given: Any, name: str, wanted: str) -> None:
    if not is_valid:
        raise UserError(f"'{name}' is {given!r}. Give {wanted}.")


def _span(least: float, most: float) -> str:
    return f"from {least:,} to {most:,}" if most < math.inf else f"of at least {least:g}"
