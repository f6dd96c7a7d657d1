"""Window covariance and its fit through the whole command, beside NumPy slices and SciPy."""

import statistics
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np
import rasterio
from measuring import measured, typical
from rasterio.transform import Affine
from reference.covariance import anomalies, by_slices, slice_pairs, trust_region
from scipy.ndimage import gaussian_filter
from threadpoolctl import threadpool_limits

SIDE, WINDOW, LAGS, STEPS, CLOUD = 500, 50, 9, 300, 0.1
SQUARES = {"WINDOW_SIZE": 1, "STEP": 0.25}  # on pixels of 0.02 degrees, as in the paper


def write_cube(path, steps, side):
    """Patches that last some hours, under cloud in small patches. Laid out as buildcube does it."""
    rng = np.random.default_rng(0)

    def patches(pixels):
        field = gaussian_filter(rng.standard_normal((side, side), np.float32), pixels, mode="wrap")
        return field / field.std()

    def moved(fields):
        return np.roll(fields[rng.integers(len(fields))], rng.integers(side, size=2), (0, 1))

    heat = [patches(4) + 0.3 * patches(0.7) for _ in range(4)]
    clouds = [field > np.quantile(field, 1 - CLOUD) for field in (patches(1.5), patches(1.5))]
    layout = {"tiled": True, "interleave": "band", "compress": "deflate", "predictor": 3}
    shape = (side, side, steps, "EPSG:4326", Affine(0.02, 0, -110, 0, -0.02, 45), "float32", np.nan)
    with rasterio.open(path, "w", "GTiff", *shape, zlevel=1, num_threads=2, **layout) as cube:
        hours = np.datetime64("2020-06-01T00:00:00") + np.arange(steps) * np.timedelta64(1, "h")
        cube.descriptions, field = [f"{hour}Z" for hour in hours], moved(heat)
        for band in range(1, steps + 1):
            field = 0.9 * field + 0.44 * moved(heat)
            kelvin = np.round((300 + 3 * field) / 0.0025) * 0.0025  # as GOES packs it
            cube.write(np.where(moved(clouds), np.nan, kelvin), band)
    return path


def plain_slices(cube, lags):
    """As `by_slices`, written the usual way: gaps stay NaN, and each lag forms its products."""
    values, size = np.full(cube.shape, np.nan, np.float32), cube.shape[1]
    for hour, image in anomalies(cube, range(len(cube))).items():
        values[hour] = image
    sums, pairs = np.zeros((size, lags)), np.zeros((size, lags), int)
    for h, lag, first, second in slice_pairs(cube.shape, lags):
        products = values[first] * values[second]
        known = ~np.isnan(products)
        sums[h, lag] += products[known].sum(dtype=float)
        pairs[h, lag] += np.count_nonzero(known)
    return pairs, sums / pairs


@threadpool_limits.wrap(limits=1)
def baseline_seconds(method, cube, output):
    """A window and step, without reading the cube. The result must equal the command's."""
    with rasterio.open(cube) as source, netCDF4.Dataset(output) as file:
        values, times = source.read(window=((0, WINDOW), (0, WINDOW))), []
        for _ in range(5):
            start = time.perf_counter()
            pairs, covariance = method(values, LAGS)
            times.append((time.perf_counter() - start) / len(values))
        assert np.array_equal(pairs, file["pairs"][0])
        assert np.abs(covariance - file["covariance"][0]).max() < 1e-5 * covariance[0, 0]
    return statistics.median(times)


def estimator(folder):
    cube, output = write_cube(folder / "cube.tif", STEPS, SIDE), folder / "windows.nc"
    seconds, _, memory = typical("terrakrig:windowcovariance", INPUT=cube, OUTPUT=output, **SQUARES)
    with netCDF4.Dataset(output) as file:
        windows, work = len(file["steps"]), int(file["steps"][:].sum())
    print(
        f"{windows:,} windows x {STEPS:,} steps ({work / windows / STEPS:.1%} pass the gates): "
        f"{seconds:.1f} s, {memory:.2f} GB, {1e6 * seconds / work:.1f} us a window and step"
    )
    for name, method in {"NumPy slices": plain_slices, "tuned slices": by_slices}.items():
        own = baseline_seconds(method, cube, output)
        print(f"  {own * work / seconds:.0f} times {name} ({1e3 * own:.2f} ms)")


def fits(folder):
    cube, output = write_cube(folder / "cube.tif", 128, 286), folder / "windows.nc"
    measured("terrakrig:windowcovariance", INPUT=cube, OUTPUT=output, WINDOW_SIZE=1, STEP=0.04)
    seconds, _, memory = typical("terrakrig:fitcovariance", INPUT=output, OUTPUT=folder / "f.gpkg")
    with netCDF4.Dataset(output) as file, threadpool_limits(limits=1):
        lags = [np.asarray(file[name][:]) for name in ("distance", "time_lag")]
        count, surfaces = len(file["x"]), np.asarray(file["covariance"][::20])
        start = time.perf_counter()
        for surface in surfaces:
            trust_region(surface, *lags)
        loop = (time.perf_counter() - start) * count / len(surfaces)
    print(
        f"Fitting {count:,} windows, with standard deviations: {seconds:.1f} s, {memory:.2f} GB; "
        f"{seconds / loop:.3f} of a loop over SciPy's fit ({loop:.0f} s, from every 20th window)"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        estimator(Path(scratch))
        fits(Path(scratch))
