"""Writes image files, and calls the cube tool on them."""

import tempfile
from pathlib import Path
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

from terrakrig.core.dates import iso
from terrakrig.core.feedback import Feedback
from terrakrig.core.tools.prepare import buildcube
from terrakrig.errors import UserError
from terrakrig.jobs.inputs import GridRequest, Raster

JUNE = 19875.0  # 1 June 2024
READING = {
    **dict.fromkeys(("variable", "time_pattern", "unit", "fill_variable"), ""),
    **dict.fromkeys(("level", "crs", "fill_hours")),
    "quality": 0,
    "valid": [None, None],
    "resampling": "auto",
    "skip_bad_files": False,
}


def geotiff(path, values, hours=None, place=(0, 10, 1, -1), crs="EPSG:4326", unit="", **options):
    """`place` is the x and y of the first pixel's corner, and the pixel's width and height."""
    values = np.reshape(values, (-1, *np.shape(values)[-2:]))
    count, height, width = values.shape
    transform = Affine(place[2], 0, place[0], 0, place[3], place[1])
    shape = (width, height, count, crs, transform, values.dtype)
    with rasterio.open(path, "w", "GTiff", *shape, **options) as dataset:
        dataset.write(values)
        dataset.units = [unit] * count
        if hours is not None:
            dataset.descriptions = [iso(JUNE + hour / 24) for hour in hours]
    return Raster(layer=Path(path).name, crs=crs, path=str(path), nodata=[])


def netcdf(path, values, x, y, hours, name="sst", **attributes):
    with netCDF4.Dataset(path, "w") as dataset:
        axes = {"time": (hours, "hours since 2024-06-01"), "lat": (y, "degrees_north")}
        for axis, (ticks, unit) in {**axes, "lon": (x, "degrees_east")}.items():
            dataset.createDimension(axis, len(ticks))
            dataset.createVariable(axis, "f8", axis)[:] = ticks
            dataset[axis].units = unit
        variable = dataset.createVariable(name, "f4", ("time", "lat", "lon"))
        variable.setncatts(attributes)
        variable[:] = values
    return path


def build(*files, fill=(), grid=(), period=(None, None), **reading):
    feedback = Feedback()
    request = GridRequest(**{"crs": "", **dict(grid)})
    with tempfile.TemporaryDirectory() as folder:
        path, inputs = f"{folder}/cube.tif", (list(map(str, files)), [], list(map(str, fill)))
        reading = {**READING, **reading}
        results = buildcube.run(*inputs, reading, request, None, list(period), path, feedback)
        with rasterio.open(path) as cube:
            found = {"values": cube.read(), "times": list(cube.descriptions), "unit": cube.units[0]}
            (rows, columns), place = np.indices(cube.shape) + 0.5, cube.transform
            found.update(x=place.c + place.a * columns, y=place.f + place.e * rows)
    return SimpleNamespace(log="\n".join(feedback.notes + feedback.warnings), **found, **results)


def refusal(call, *arguments, **options):
    with pytest.raises(UserError) as caught:
        call(*arguments, **options)
    return str(caught.value)
