"""A small window with a layer of each kind reaches every compiled function."""

from __future__ import annotations

import numpy as np

from ..geometry.grid import Tile
from .footprints import Optics
from .layers import Layer
from .likelihood import inverse_of
from .pieces import Readings
from .solver import Prior, Tiling, solve


def compile_loops() -> None:
    image, places = np.random.default_rng(0).random((30, 30)), np.array([14.0, 16.0])
    readings = Readings(places, places, places, *np.zeros((3, 2)))
    layers = [Layer(1.0, 2.0), Layer(1.0, 0.5, image), Layer(1.0, 20.0, image)]
    layers.append(Layer(1.0, 20.0, image[:15, :15]))
    prior, optics = Prior(image, image, layers, 0.1, True), Optics(3.0, 2.0, (1.0, 1.0))
    solve(readings, prior, optics, Tiling(4, 0, 2), Tile(13, 13, 4, 4), image >= 0)
    inverse_of(np.eye(2))
