"""A rectangle of the fine grid, with all that is known there."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.grid import Tile
from .assembly import Window
from .footprints import Footprints, Optics


@dataclass(frozen=True)
class Readings:
    """Coarse pixels, row after row, at their places in fine pixels. Pixel k is centred on k."""

    rows: Floats
    columns: Floats
    values: Floats
    doubts: Floats  # further noise variance, of a value that stands in for a gap
    detailed: Floats  # 0 for a stand-in that is smooth, and so says nothing against the guides
    steepness: Floats  # the image's squared slope per coarse pixel, where gridding adds noise

    def __len__(self) -> int:
        return len(self.values)

    def where(self, chosen: Bools) -> Readings:
        return Readings(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def moved(self, down: float, across: float) -> Readings:
        return replace(self, rows=self.rows + down, columns=self.columns + across)

    def inside(self, tile: Tile) -> Bools:
        # Rounding keeps a row that lies on the edge in one piece.
        rows, columns = self.rows + 0.50001 - tile.row, self.columns + 0.50001 - tile.column
        return (rows >= 0) & (rows < tile.rows) & (columns >= 0) & (columns < tile.columns)

    def window(self, tile: Tile, optics: Optics, tolerance: float) -> Window:
        prints = Footprints(self.rows - tile.row, self.columns - tile.column, optics.sd)
        return Window((tile.rows, tile.columns), optics.pixel, prints, tolerance)


@dataclass(frozen=True)
class Piece:
    """`inner` is the part that is wanted, in the piece's own pixels. The rest is its apron."""

    inner: Tile
    readings: Readings
    labels: Ints | None  # 0 is no field
    guides: Floats  # (guides, rows, columns), with NaN in the gaps

    @property
    def shape(self) -> tuple[int, int]:
        return self.guides.shape[1], self.guides.shape[2]

    def measured(self) -> Readings:
        """Those in the inner part that are no stand-ins."""
        return self.readings.where(self.readings.inside(self.inner) & (self.readings.doubts == 0))

    def trimmed(self, apron: int) -> Piece:
        """With a narrower apron."""
        kept = grown(self.inner, apron)
        return Piece(
            self.inner._replace(column=apron, row=apron),
            self.readings.moved(-kept.row, -kept.column),
            None if self.labels is None else self.labels[span(kept)],
            self.guides[(slice(None), *span(kept))],
        )

    @property
    def has_fields(self) -> bool:
        return self.labels is not None and bool(self.labels[span(self.inner)].any())

    @property
    def inner_guides(self) -> Floats:
        return self.guides[(slice(None), *span(self.inner))]

    @property
    def has_guides(self) -> bool:
        return bool(np.isfinite(self.inner_guides).any(axis=0).mean() > 0.25)


def grown(tile: Tile, rim: int) -> Tile:
    return Tile(tile.column - rim, tile.row - rim, tile.columns + 2 * rim, tile.rows + 2 * rim)


def span(tile: Tile) -> tuple[slice, slice]:
    return slice(tile.row, tile.row + tile.rows), slice(tile.column, tile.column + tile.columns)
