"""Reads text tables as people save them: finds the encoding, the separator and the headings.

pandas and `csv.Sniffer` would have to be told the encoding and the titles above the headings.
"""

from __future__ import annotations

import codecs
import csv
import gzip
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ....errors import UserError

SEPARATORS = (",", ";", "\t", "|", " ")
HEAD_ROWS = 500  # within which the headings must lie
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
TOTAL = re.compile(r"\s*(grand total|totals?|sum|mean|average):?\s*", re.I)
Row = list[str]


@dataclass(frozen=True)
class Table:
    columns: dict[str, Sequence[str]]  # by heading
    overlong: list[int]  # the lines of the rows with more cells than headings, which are left out
    short: list[int]  # the lines of those with fewer, whose last cells count as empty


def read_table(path: Path, is_heading: Callable[[Row], bool], wanted: str = "") -> Table:
    """Read a table, whose row of headings `is_heading` tells from the titles and notes above it.

    `wanted` says what to do without one, in a table that is not of places.
    """
    lines = decode(_unpacked(path)).replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if not any(line.strip(" \t,;") for line in lines):
        raise UserError("It is empty. Download or save it again.")
    separator, start, headings = _find_headings(lines, is_heading, wanted)
    width, rows, overlong, short = len(headings), [], [], []
    for line, row in _rows(lines, separator, start):
        if not "".join(row).strip() or _is_comment(row[0]):
            continue
        if len(row) > width and "".join(row[width:]).strip():
            overlong.append(line)
        elif len(row) < width:
            short.append(line)
            # Between spaces an empty cell leaves no trace, and a last row may have been cut off.
            unsure = separator == " " or line == len(lines)
            rows.append([""] * width if unsure else row + [""] * (width - len(row)))
        else:
            rows.append(row)
    if rows and TOTAL.fullmatch(next(filter(str.strip, rows[-1]), "")):
        rows.pop()
    if len(overlong) > len(rows) / 10 + 1 or (overlong and not rows):
        raise UserError(
            f"{len(overlong):,} rows, first that on line {overlong[0]}, have more cells than the "
            f"{width} headings. If commas mark both decimals and columns, save it with semicolons "
            "between the columns. Otherwise give every column a heading."
        )
    if not rows:
        raise UserError("It has headings but no rows. Download or save it again.")
    columns: dict[str, Sequence[str]] = {}
    for index, heading in enumerate(headings):
        if heading:
            name = f"{heading}_{index + 1}" if heading in columns else heading
            columns[name] = [row[index] for row in rows]
    return Table(columns, overlong, short)


def _is_comment(cell: str) -> bool:
    """Whether a cell begins a comment, which a spreadsheet's #N/A or #DIV/0! does not."""
    return cell.startswith("#") and not re.match(r"#(N/A|[A-Z/0]+[!?])", cell)


def _unpacked(path: Path) -> bytes:
    content = path.read_bytes()
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (OSError, EOFError, zlib.error) as error:
        raise UserError(f"It is cut off or damaged ({error}). Download it again.") from error


def decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise UserError("It is a workbook or a zip archive. Save the sheet as CSV, or unpack it.")
    encoding = next((name for mark, name in MARKS.items() if content.startswith(mark)), "")
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if not encoding and max(even, odd) > max(len(content[:400]) / 4, 10 * min(even, odd)):
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits and separators are the same in every code page, so only names can come out wrong.
        text = content.decode(encoding or "cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise UserError("It is neither a NetCDF file nor a text table. Convert it, or unpack it.")
    return text.replace("\ufeff", "")


def _find_headings(
    lines: list[str], is_heading: Callable[[Row], bool], wanted: str
) -> tuple[str, int, Row]:
    """The separator, the number of lines before the data, and the headings.

    A note may name the coordinates too, so they are the last such row above the first numbers.
    """
    found: tuple[str, int, Row] | None = None
    for index, line in enumerate(lines[:HEAD_ROWS]):
        if found:
            cells = _split(line, found[0])
            # Any sentence splits at its spaces, so those need a full row to prove them.
            is_row = found[0] != " " or len(cells) == len(found[2])
            if is_row and not _is_comment(line) and sum(bool(NUMBER.match(c)) for c in cells) > 1:
                break
        for separator in SEPARATORS:
            row = [cell.strip() for cell in _split(line.lstrip("#% "), separator)]
            if len(row) > 1 and is_heading(row):
                found = (separator, index + 1, row)
                break
    if found:
        return found
    first = next(line.strip() for line in lines if line.strip(" \t,;"))
    if wanted:
        raise UserError(f"It has no row of headings; it begins with '{first[:120]}'. {wanted}")
    raise UserError(
        f"No row of headings names the coordinates; it begins with '{first[:120]}'. Head the "
        "columns longitude and latitude, or name them under the advanced parameters "
        "(X_VARIABLE and Y_VARIABLE)."
    )


def _split(line: str, separator: str) -> Row:
    try:
        return next(_rows([line], separator, 0))[1]
    except UserError:
        return []


def _rows(lines: list[str], separator: str, start: int) -> Iterator[tuple[int, Row]]:
    """Each row after the first `start` lines, with the number of its line."""
    texts: Iterator[str] = islice(lines, start, None)
    if separator == " ":
        texts = (text.replace("\t", " ").strip() for text in texts)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    line = start + 1
    try:
        for row in reader:
            end = start + reader.line_num
            # A cell may span lines, but not lines that are rows themselves.
            if end > line and max(cell.count(separator) for cell in row) >= max(2, len(row) - 1):
                inner = [_split(text, separator) for text in lines[line:end]]
                if any(sum(bool(NUMBER.match(cell)) for cell in cells) > 2 for cells in inner):
                    raise csv.Error
            yield line, row
            line = end + 1
    except csv.Error:
        raise UserError(
            f"A quotation mark on line {line} is never closed. Close it, or remove it."
        ) from None
