"""Simulated rasters for the tests of segmentation and downscaling, as arrays and as files."""

import numpy as np
import rasterio
import xarray as xr
from rasterio.transform import Affine

WEST, NORTH, UTM = 500_000, 4_000_000, "EPSG:32611"


def image(values, pixel=30.0, west=WEST, north=NORTH, crs=UTM, times=None):
    """A DataArray of (rows, columns) or (bands, rows, columns), as precise as a GeoTIFF."""
    rows, columns = (np.arange(side) + 0.5 for side in values.shape[-2:])
    axes = {"y": north - pixel * rows, "x": west + pixel * columns}
    if times is not None:
        axes["time"] = np.array(times, "datetime64[ns]")
    dims = ("band" if times is None else "time", "y", "x")[-values.ndim :]
    return xr.DataArray(values.astype("f4"), axes, dims, attrs={"crs": crs} if crs else {})


def saved(path, values, dtype="float32", south_up=False, packing=None, **options):
    """A GeoTIFF on the default grid of `image`. `packing` is its scale and offset."""
    count, height, width = values.shape
    place = Affine(30, 0, WEST, 0, -30, NORTH)
    if south_up:
        values, place = values[:, ::-1], Affine(30, 0, WEST, 0, 30, NORTH - 30 * height)
    with rasterio.open(path, "w", "GTiff", width, height, count, UTM, place, dtype, **options) as f:
        f.write(values.astype(dtype))
        if packing:
            f.scales, f.offsets = ([number] * count for number in packing)
    return path


def rms(errors):
    return np.sqrt(np.mean(errors**2))
