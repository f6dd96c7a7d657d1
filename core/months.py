"""Months as users write them."""

from __future__ import annotations

import re

import numpy as np

from ..errors import UserError
from .arrays import Floats, Ints
from .dates import SECONDS_A_DAY

NAMES = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
NUMBERS = {name[:3]: number for number, name in enumerate(NAMES, start=1)}  # by "jan" and so on


def parse_months(text: str) -> list[int]:
    """Read months such as 6-9, 12,1,2, 11-2 or Jun-Sep. An empty text is the whole year."""
    tidy = re.sub(r"\s*(?:[-–—:]|\bto\b|\.\.)\s*", "-", text.strip().lower())
    months: set[int] = set()
    for item in filter(None, re.split(r"[\s,;]+", tidy)):
        ends = [_month(word) for word in item.split("-")]
        if len(ends) > 2 or not all(ends):
            raise UserError(
                f"The months '{text}' are not understood at '{item}'. Write them as 6-9 or 12,1,2, "
                "where 1 is January, or leave them empty for the whole year."
            )
        months |= {(ends[0] + k - 1) % 12 + 1 for k in range((ends[-1] - ends[0]) % 12 + 1)}
    return sorted(months or range(1, 13))


def _month(word: str) -> int:
    """Return the number of the month that a word names, or 0 if it names none."""
    if re.fullmatch("[0-9]{1,2}", word):
        return int(word) if int(word) <= 12 else 0
    return next((k for k, name in enumerate(NAMES, 1) if word[2:] and name.startswith(word)), 0)


def month_of(days: Floats) -> Ints:
    """Return the UTC month, from 1 for January, of days since 1970."""
    instants = np.round(days * SECONDS_A_DAY).astype("datetime64[s]")
    return instants.astype("datetime64[M]").astype(int) % 12 + 1
