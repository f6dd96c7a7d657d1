"""Hands a table to QGIS, which puts it into a sink."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np


def write_columns(path: str, columns: dict[str, Any]) -> None:
    """Columns of floats, integers or text. NaN and masked values become NULL."""
    table = {}
    for name, given in columns.items():
        array = np.asarray(given)
        values = array.astype(object)
        if array.dtype.kind == "f":
            values[~np.isfinite(array)] = None
        values[np.ma.getmaskarray(given)] = None
        table[name] = {"kind": array.dtype.kind, "values": values.tolist()}
    Path(path).write_text(json.dumps({"crs": None, "columns": table}), encoding="ascii")
