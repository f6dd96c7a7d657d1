"""Reads a GeoPackage's points straight from its table, many times faster than QGIS hands them over.

It is no algorithm. Whatever is out of the ordinary is left to QGIS, with an empty result.
"""

from __future__ import annotations

import json
import sqlite3
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....jobs.inputs import Column
from ....jobs.prepare import ReadPointsJob
from ...arrays import Floats
from ...dates import SECONDS_A_DAY
from ...feedback import Feedback
from ...io.results import Results

ROWS_AT_ONCE = 20_000
# A little-endian point without an envelope. Its z or m, if it has one, comes after x and y.
POINT = np.dtype(
    {
        "names": ["flags", "order", "type", "x", "y"],
        "formats": ["u1", "u1", "<u4", "<f8", "<f8"],
        "offsets": [3, 8, 9, 13, 21],
    }
)
NO_GEOMETRY = np.array((1, 1, 1, np.nan, np.nan), POINT).tobytes()
EMPTY = 16  # the flag of an empty point, whose coordinates are NaN
JULIAN_MILLISECONDS_OF_1970 = 210_866_760_000_000
BY_KIND = {
    "number": "CAST({0} AS REAL)",
    "text": "ifnull(CAST({0} AS TEXT), '')",
    "time": "CASE WHEN {0} IS NOT NULL THEN ifnull(julianday(CAST({0} AS TEXT)), 9e999) END",
}


class _Unusual(Exception):
    pass


def run(job: ReadPointsJob, results: Results, feedback: Feedback) -> None:
    """Write the columns' files. The number IS_READ says whether they hold every point."""
    address = f"{Path(job.file).resolve().as_uri()}?mode=ro"
    with suppress(sqlite3.Error, _Unusual), closing(sqlite3.connect(address, uri=True)) as base:
        rows = base.execute(_query(base, job.table, job.columns[2:]))
        results.numbers["IS_READ"] = _copy(rows, job.columns) == job.count


def _query(base: sqlite3.Connection, table: str | None, fields: list[Column]) -> str:
    listed = base.execute("SELECT table_name, column_name FROM gpkg_geometry_columns").fetchall()
    if len(found := [pair for pair in listed if table in (None, pair[0])]) != 1:
        raise _Unusual
    name, geometry = map(_quoted, found[0])
    chosen = [f"ifnull(substr({geometry}, 1, {POINT.itemsize}), x'{NO_GEOMETRY.hex()}')"]
    chosen += [BY_KIND[field.kind].format(_quoted(field.name)) for field in fields]
    return f"SELECT {', '.join(chosen)} FROM {name} ORDER BY rowid"  # nosec B608: names are quoted


def _quoted(name: str) -> str:
    """The name in backticks, since SQLite takes an unknown name in double quotes for a text."""
    return "`{}`".format(name.replace("`", "``"))


def _copy(rows: sqlite3.Cursor, columns: list[Column]) -> int:
    texts: dict[str, list[str]] = {c.path: [] for c in columns if c.kind == "text"}
    count = 0
    with ExitStack() as stack:
        files = [stack.enter_context(open(column.path, "wb")) for column in columns]
        while block := rows.fetchmany(ROWS_AT_ONCE):
            geometries, *fields = zip(*block)
            found: list[Any] = [*_places(geometries), *fields]
            for column, file, values in zip(columns, files, found):
                if column.kind == "text":
                    texts[column.path] += values
                else:
                    numbers = np.array(values, float)
                    file.write((_days(numbers) if column.kind == "time" else numbers).tobytes())
            count += len(block)
    for path, values in texts.items():
        Path(path).write_bytes(json.dumps(values).encode())
    return count


def _places(geometries: tuple[bytes, ...]) -> tuple[Floats, Floats]:
    if len(joined := b"".join(geometries)) != len(geometries) * POINT.itemsize:
        raise _Unusual
    points = np.frombuffer(joined, POINT)
    is_plain = ((points["flags"] | EMPTY) == EMPTY + 1) & (points["order"] == 1)
    if not (is_plain & (points["type"] % 1000 == 1)).all():
        raise _Unusual
    return points["x"], points["y"]


def _days(julian: Floats) -> Floats:
    if np.isinf(julian).any():  # GDAL reads more spellings of a date than SQLite
        raise _Unusual
    a_day = 1000 * SECONDS_A_DAY
    return (np.round(julian * a_day) - JULIAN_MILLISECONDS_OF_1970) / a_day
