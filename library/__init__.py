"""Terrakrig without QGIS: NumPy in, xarray out, and the same numbers as the toolbox.

Only the names in `__all__` are public. Times are UTC, and x is the longitude or the easting in
any CRS. Bad input raises `UserError`, doubtful input gives a `UserWarning`, and what was worked out
from the data goes to the logger "terrakrig" and into the result's attribute `history`.
"""

from ..errors import UserError
from .kriging import krige_grid, krige_points
from .samples import sample_cube, sample_farm, sample_soundings, sample_valley
from .settings import Settings
from .soundings import observations

__all__ = [
    "Settings",
    "UserError",
    "krige_grid",
    "krige_points",
    "observations",
    "sample_cube",
    "sample_farm",
    "sample_soundings",
    "sample_valley",
]
