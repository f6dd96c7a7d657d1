"""Means of images over zones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Floats


@dataclass(frozen=True)
class Zones:
    areas: Any  # sparse: the square metres of each zone in each pixel
    on_grid: Floats  # the share of each zone

    def area(self, valid: Bools) -> Floats:
        return self.areas @ valid.ravel().astype(np.float32)

    def coverage(self, valid: Bools) -> Floats:
        """The share of each zone that has values."""
        whole = self.area(np.ones_like(valid))
        return self.on_grid * self.area(valid) / np.where(whole, whole, 1)

    def means(self, image: Floats) -> Floats:
        """Over the pixels that have a value; NaN if none has."""
        area = self.area(known := np.isfinite(image))
        return self.areas @ np.where(known, image, 0).ravel() / np.where(area, area, np.nan)
