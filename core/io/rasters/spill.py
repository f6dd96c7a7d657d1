"""Keeps the members of an ensemble on disk, so that memory does not grow with their number."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...arrays import Floats
from ..room import require_room


class Spill:
    """Images go in one after another, and come out as runs of pixels with all their members."""

    def __init__(self, folder: Path, pixels: int, members: int) -> None:
        remedy = "Use fewer members or a smaller extent"
        require_room(folder, 4 * pixels * members, f"{members:,} members", remedy)
        self._path, self._pixels, self.count = folder / "members.float32", pixels, 0

    def add(self, image: Floats) -> None:
        with self._path.open("ab") as file:
            file.write(np.ascontiguousarray(image, np.float32).data)
        self.count += 1

    def read(self, pixels: slice) -> Floats:
        """(pixels, members). Any thread may call it."""
        values = np.empty((self.count, pixels.stop - pixels.start), np.float32)
        with self._path.open("rb") as file:
            for member, row in enumerate(values):
                file.seek(4 * (member * self._pixels + pixels.start))
                file.readinto(row)
        return np.ascontiguousarray(values.T)
