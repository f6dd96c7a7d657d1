"""A cluster's characteristic function: the model at its mean parameters."""

from __future__ import annotations

import numpy as np

from ..arrays import Bools, Floats


def characteristic(columns: dict[str, Floats], members: Bools, h: Floats, tau: Floats) -> Floats:
    """(distance, time lag), from the fields of a fit. The family is told by those fields.

    It is written out here, and not compiled, so that clustering need not load the compiler.
    """
    mean = {name: float(column[members].mean()) for name, column in columns.items()}
    a, (distance, hours) = mean["a"], lag_units(columns)
    space = (h[:, None] / distance) ** a / mean["lambda"]
    time = (tau / hours) ** a / mean["gamma"]
    if "interaction" in mean:
        spread = 1 + (np.e - 1) * time
        return mean["variance"] * np.exp(-space / spread ** (mean["interaction"] * a / 2)) / spread
    u, v = mean.get("space_only", 0.0), mean.get("time_only", 0.0)
    space, time = np.exp(-space), np.exp(-time)
    return mean["variance"] * (u * space + v * time + (1 - u - v) * space * time)


def lag_units(columns: dict[str, Floats]) -> tuple[float, float]:
    """The distance and the hours that count as 1 in lambda and gamma."""
    distance, hours = (
        float(np.nanmedian(columns[scale] / columns[name] ** (1 / columns["a"])))
        if scale in columns and np.isfinite(columns[scale]).any()
        else 1.0
        for scale, name in (("length_scale", "lambda"), ("time_scale", "gamma"))
    )
    return distance, hours
