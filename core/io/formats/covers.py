"""Land-cover tables: those that are shipped, and the user's own."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....errors import UserError
from ...evapotranspiration.covers import Cover
from ..soundings.names import first_of
from ..tables.numbers import parse_numbers
from ..tables.text import read_table

SCHEMES = {"nlcd": "NLCD", "worldcover": "ESA WorldCover"}
# A column's least and greatest value, and its heading in USDA's disALEXI.
COLUMNS = {
    "code": (-1e9, 1e9, "nlcd"),
    "live_visible": (0.01, 1, "aleafv"),
    "live_infrared": (0.01, 1, "aleafn"),
    "dead_visible": (0.01, 1, "adeadv"),
    "dead_infrared": (0.01, 1, "adeadn"),
    "min_height": (0, 130, "hmin"),
    "max_height": (0, 130, "hmax"),
    "leaf_size": (0.001, 1, "xl"),
    "clumping": (0.1, 1.5, "omega"),
    "water": (0, 1, "water"),
}


def shipped_covers(scheme: str) -> dict[int, Cover]:
    return read_covers(Path(__file__).with_name(f"{scheme}.csv"))


def read_covers(path: Path) -> dict[int, Cover]:
    try:
        return _covers(path)
    except OSError as error:
        raise UserError(
            f"The land-cover table '{path}' cannot be opened ({error.strerror}). Check the path."
        ) from error
    except UserError as error:
        raise UserError(f"The land-cover table '{path.name}' cannot be used. {error}") from error


def _covers(path: Path) -> dict[int, Cover]:
    def heading(headings: Sequence[str], name: str) -> str:
        return first_of(headings, (name, COLUMNS[name][2]))

    def is_heading(row: Sequence[str]) -> bool:
        return sum(bool(heading(row, name)) for name in COLUMNS) > 2

    table = read_table(path, is_heading, f"It needs the columns {', '.join(COLUMNS)}.")
    if ragged := table.overlong + table.short:
        raise UserError(f"Line {min(ragged)} does not have one cell for each heading. Mend it.")
    columns: list[Sequence[float]] = []
    for name, (least, most, _) in COLUMNS.items():
        found = heading(list(table.columns), name)
        if not found and name != "water":
            raise UserError(f"It has no column '{name}'. Add it, as in the manual.")
        texts = table.columns[found] if found else [""] * len(columns[0])
        if name == "water":
            answers = {"": "0", "no": "0", "false": "0", "yes": "1", "true": "1"}
            texts = [answers.get(text.strip().lower(), text) for text in texts]
        numbers = parse_numbers(texts)
        is_wrong = ~((numbers >= least) & (numbers <= most))
        if name in ("code", "water"):
            is_wrong |= numbers != np.round(numbers)
        if is_wrong.any():
            wanted = "a whole number" if name == "code" else f"a number from {least:g} to {most:g}"
            row = int(is_wrong.argmax())
            raise UserError(f"Class {row + 1} has '{texts[row]}' as its {name}. Give {wanted}.")
        columns.append(numbers.tolist())
    covers: dict[int, Cover] = {}
    for code, *values in zip(*columns):
        if covers.setdefault(int(code), Cover(*values)) != Cover(*values):
            raise UserError(f"The code {code:g} has two rows that differ. Remove one.")
    return covers
