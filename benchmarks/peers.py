"""Terrakrig's whole command beside gstat, PyKrige, GSTools and GPBoost, with accuracy."""

import gzip
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from kriging import AIRS, DATA, FIELDS, as_layer, measured, scores
from pyproj import Transformer

HERE, NEIGHBOURS = Path(__file__).parent, 64
SPACE, TIME = {"model": "exponential", "range": 640}, {"model": "gaussian", "range": 0.8}
HEAD = {"format": "terrakrig-covariance", "version": 1, "distance_unit": "km", "time_unit": "day"}


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def save(path, values, transform, crs):
    rows, columns = values.shape
    layout = {"width": columns, "height": rows, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", transform=transform, crs=crs, **layout) as dataset:
        dataset.write(values.astype("float32"), 1)


def load(path):
    with rasterio.open(path) as dataset:
        return dataset.read(1).astype(float)


def estimates(path):
    found = [feature["properties"] for feature in json.loads(path.read_text())["features"]]
    return np.array([(f["estimate"], f["sd_obs"]) for f in found]).T


def heaton(folder):
    import gpboost

    path = DATA / "heaton_modis_lst" / "heaton_satellite_all.csv.gz"
    x, y, seen, truth = np.genfromtxt(path, delimiter=",", skip_header=1).T
    known, test = np.isfinite(seen), np.isnan(seen) & np.isfinite(truth)
    plane = rasterio.Affine(927.4, 0, 270_000, 0, -927.4, 3_700_000)
    save(folder / "lst.tif", seen.reshape(300, 500), plane, "EPSG:32614")
    files = {"OUTPUT": folder / "filled.tif", "OUTPUT_SD": folder / "sd.tif"}
    ours, _, memory = measured("terrakrig:fillgaps", INPUT=folder / "lst.tif", **files)
    estimate, sd = (load(file).ravel()[test] for file in files.values())
    print(f"Heaton, fillgaps: {ours:.1f} s, {memory:.2f} GB, {scores(estimate - truth[test], sd)}")

    def vecchia():
        places = np.column_stack([x, y])
        kind = {"cov_function": "exponential", "gp_approx": "vecchia", "num_neighbors": 20}
        model = gpboost.GPModel(gp_coords=places[known], **kind)
        model.fit(seen[known], np.ones((known.sum(), 1)))
        return model.predict(
            gp_coords_pred=places[test], X_pred=np.ones((test.sum(), 1)), predict_var=True
        )

    found, theirs = timed(vecchia)
    quality = scores(found["mu"] - truth[test], np.sqrt(found["var"]))
    print(f"Heaton, GPBoost: {theirs:.1f} s, {theirs / ours:.1f} times as long, {quality}")


def airs(folder):
    """One given model, point support and equal neighbours, on a plane that all the tools share."""
    head, *rows = gzip.decompress(AIRS.read_bytes()).decode().splitlines()
    day, lon, lat, values = np.loadtxt(rows, delimiter=",", usecols=range(3, 7)).T
    withheld = (day == 8) & (np.arange(len(rows)) % 10 == 0)
    x, y = Transformer.from_crs(4326, "+proj=eqc +R=6371009 +units=km", always_xy=True).transform(
        lon, lat
    )
    table = np.column_stack([x, y, day, values])
    np.savetxt(folder / "kept.txt", table[~withheld])
    np.savetxt(folder / "out.txt", table[withheld])
    targets, truth = as_layer(folder, "out", head, np.array(rows)[withheld]), values[withheld]

    def ours(name, kept, terms):
        (folder / "model.json").write_text(json.dumps({**HEAD, "nugget": 6, "terms": terms}))
        given = {
            "INPUT": as_layer(folder, name, head, np.array(rows)[kept]),
            "NEIGHBOURS": NEIGHBOURS,
        }
        given.update(FIELD=FIELDS["FIELD"], TIME_FIELD="date", MODEL=folder / "model.json")
        measured("terrakrig:krigefeatures", TARGETS=targets, OUTPUT=folder / "e.geojson", **given)
        estimate, sd = estimates(folder / "e.geojson")
        day = {"START": "2003-05-08", "END": "2003-05-08", "EXTENT": "-180,180,-60,90"}
        grid = {"PIXEL_SIZE": 0.5, "FOOTPRINT": 1e6, "OUTPUT": folder / "map.tif", **day}
        cell = measured("terrakrig:blockkriging", **given, **grid)[0] / (720 * 300)
        print(f"{name}, Terrakrig: {1000 * cell:.3f} ms a cell, {scores(estimate - truth, sd)}")
        return cell

    def beside(name, cell, estimate, variance, seconds):
        quality, each = scores(estimate - truth, np.sqrt(variance)), seconds / len(truth)
        print(
            f"  {name}: {1000 * each:.2f} ms a target, {each / cell:.0f} times as long, {quality}"
        )

    terms = [{"sill": 2, "space": SPACE, "time": TIME}, {"sill": 1, "space": SPACE}]
    cell = ours("space-time", ~withheld, [*terms, {"sill": 0.5, "time": TIME}])
    subprocess.run(["Rscript", HERE / "gstat.R", str(NEIGHBOURS)], cwd=folder, check=True)
    estimate, variance, seconds = np.loadtxt(folder / "gstat.txt").T
    beside("gstat krigeST", cell, estimate, variance, seconds[0])

    today = (day == 8) & ~withheld
    cell = ours("one-day", today, [{"sill": 3, "space": SPACE}])
    data, wanted = (lon[today], lat[today], values[today]), (lon[withheld], lat[withheld])
    for name, solver in (("PyKrige", pykrige), ("GSTools, no moving window", gstools)):
        found, seconds = timed(lambda solver=solver: solver(data, wanted))
        beside(name, cell, *map(np.asarray, found), seconds)


def pykrige(data, wanted):
    from pykrige.ok import OrdinaryKriging

    # Its exponential range is three times the usual one, and in degrees.
    model = {"psill": 3, "range": 3 * 640 / 111.195, "nugget": 6}
    kriging = OrdinaryKriging(*data, "exponential", model, coordinates_type="geographic")
    return kriging.execute("points", *wanted, backend="loop", n_closest_points=NEIGHBOURS)


def gstools(data, wanted):
    import gstools

    model = gstools.Exponential(latlon=True, var=3, len_scale=640, nugget=6, geo_scale=6371.009)
    kriging = gstools.krige.Ordinary(model, (data[1], data[0]), data[2], pseudo_inv=False)
    return kriging(wanted[::-1])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        heaton(Path(scratch))
        airs(Path(scratch))
