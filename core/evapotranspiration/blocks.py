"""Pixels in blocks, with each quantity's values side by side, so that loops over them vectorise."""

from __future__ import annotations

from typing import Any

import numpy as np

LANES = 64
Blocks = Any  # an array of records, each of whose fields holds LANES values
Block = Any


def block_type(names: str) -> np.dtype[Any]:
    return np.dtype([(name, float, LANES) for name in names.split()], align=True)


def pack(kind: np.dtype[Any], count: int, **columns: Any) -> Blocks:
    """Make blocks from numbers or columns of `count` values. The last pixel pads the last block."""
    blocks = np.empty(-(-count // LANES), kind)
    whole = count // LANES
    last = np.minimum(whole * LANES + np.arange(LANES), count - 1)
    for name, column in columns.items():
        if np.ndim(column):
            blocks[name][:whole] = column[: whole * LANES].reshape(-1, LANES)
            blocks[name][whole:] = column[last]
        else:
            blocks[name] = column
    return blocks


def unpack(blocks: Blocks, name: str, count: int) -> Any:
    return blocks[name].ravel()[:count]
