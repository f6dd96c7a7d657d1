"""Images of one grid, side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ...jobs import Legend
from ..arrays import Floats
from ..grid import Grid
from .page import WIDTH, literal

MOST_PIXELS_A_SIDE = 900


@dataclass(frozen=True)
class Panel:
    """`colours` is a ramp's name, or with a legend of classes the colour of each value from 0."""

    title: str
    image: Floats
    legend: Legend
    colours: str | Sequence[str] = "viridis"
    unit: str = ""


def draw_panels(grid: Grid, panels: Sequence[Panel], columns: int = 2) -> Figure:
    west, south, east, north = grid.bounds
    stretch = 1.0
    if grid.crs.is_geographic:
        stretch = 1 / max(math.cos(math.radians((south + north) / 2)), 0.2)
    rows, shape = -(-len(panels) // columns), stretch * (north - south) / (east - west)
    height = min(max(0.8 * WIDTH / columns * shape, 1.2), 5.0)
    has_classes = any("classes" in panel.legend for panel in panels)
    figure = Figure((WIDTH, rows * (height + 0.4) + 0.3 * has_classes), layout="constrained")
    step = -(-max(grid.rows, grid.columns) // MOST_PIXELS_A_SIDE)
    for k, panel in enumerate(panels, start=1):
        axes, colours = figure.add_subplot(rows, columns, k), panel.colours
        axes.set(xticks=[], yticks=[], facecolor="#8a9199")
        axes.set_title(literal(panel.title), fontsize=10)
        image, place = panel.image[::step, ::step], {"extent": (west, east, south, north)}
        if isinstance(colours, str):
            ends = {"vmin": panel.legend["low"], "vmax": panel.legend["high"]}
            shown = axes.imshow(image, colours, aspect=stretch, **ends, **place)
            bar = figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
            bar.set_label(literal(panel.unit))
            bar.ax.ticklabel_format(useOffset=False)
            continue
        ends = {"vmin": -0.5, "vmax": len(colours) - 0.5}
        ramp = ListedColormap(list(colours))
        axes.imshow(image, ramp, aspect=stretch, interpolation="nearest", **ends, **place)
        keys = [Patch(color=colours[value], label=text) for value, text in panel.legend["classes"]]
        if columns == 1:
            axes.legend(handles=keys, loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)
        else:
            axes.legend(
                handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), frameon=False, ncols=2
            )
    return figure
