"""What the energy balance knows of each class of land cover."""

from __future__ import annotations

from typing import NamedTuple


class Cover(NamedTuple):
    """A land cover has absorptivities of live and dead leaves, and sizes in metres."""

    live_visible: float
    live_infrared: float
    dead_visible: float
    dead_infrared: float
    min_height: float  # of a canopy without cover
    max_height: float  # of one with full cover
    leaf_size: float
    clumping: float
    water: float = 0.0  # 1 for open water


CROPS = Cover(0.83, 0.35, 0.49, 0.13, 0.1, 0.6, 0.05, 0.83)
