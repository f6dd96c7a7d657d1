"""Calls the covariance tools from file to file."""

import json
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import numpy as np

from terrakrig.core.feedback import Feedback
from terrakrig.core.io.results import FileResults
from terrakrig.core.tools.covariance import windowcovariance
from terrakrig.jobs.covariance import CovarianceSettings, WindowCovarianceJob
from terrakrig.jobs.inputs import Shapes


def polygons(path, rings, crs="EPSG:4326"):
    lines = [json.dumps(ring and {"type": "Polygon", "coordinates": [ring]}) for ring in rings]
    path.write_text("\n".join(lines))
    return Shapes(layer="zones", crs=crs, path=str(path))


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def estimate(raster, size=None, step=None, zones=None, land=None, **settings):
    """Return the variables of the output, which is left beside the cube."""
    feedback, path = Feedback(), Path(raster.path).with_suffix(".nc")
    job = WindowCovarianceJob(raster, CovarianceSettings(size, step, **settings), zones, None, land)
    windowcovariance.run(job, FileResults({"OUTPUT": path}, path.parent), feedback)
    with netCDF4.Dataset(path) as dataset:
        found = {name: np.asarray(variable[:]) for name, variable in dataset.variables.items()}
    return SimpleNamespace(path=path, log="\n".join(feedback.notes + feedback.warnings), **found)
