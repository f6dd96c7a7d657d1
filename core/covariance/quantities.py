"""What a fit gives for each window, with the names and units that outputs show."""

from __future__ import annotations

from .survey import squared

PARAMETERS = ("variance", "gamma", "lambda", "a")
QUANTITIES = (*PARAMETERS, "time_scale", "length_scale")
TITLES = {
    "variance": "Variance",
    "gamma": "Gamma",
    "lambda": "Lambda",
    "a": "Shape a",
    "time_scale": "Time scale",
    "length_scale": "Length scale",
    "nrmse": "Normalised RMSE",
}


def units_of(value_unit: str, length_unit: str) -> dict[str, str]:
    """Those of gamma and lambda depend on a."""
    own = {"variance": squared(value_unit), "time_scale": "hours", "length_scale": length_unit}
    return {name: own.get(name, "") for name in TITLES}


def titles_of(value_unit: str, length_unit: str) -> dict[str, str]:
    units = units_of(value_unit, length_unit)
    return {
        name: f"{TITLES[name]} ({unit})" if unit else TITLES[name] for name, unit in units.items()
    }
