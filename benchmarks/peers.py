"""Terrakrig's whole command beside gstat, PyKrige, GSTools and GPBoost, with accuracy."""

import gzip
import json
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import gpboost
import gstools
import numpy as np
import rasterio
from kriging import AIRS, FIELDS, as_layer, scores
from measuring import DATA, measured
from pykrige.ok import OrdinaryKriging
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


class Airs:
    """The AIRS split under a given model, with point support and equal neighbours."""

    def __init__(self, folder):
        self.folder = folder
        self.head, *rows = gzip.decompress(AIRS.read_bytes()).decode().splitlines()
        self.rows, table = np.array(rows), np.loadtxt(rows, delimiter=",", usecols=range(3, 7))
        self.day, self.lon, self.lat, self.values = table.T
        self.withheld = (self.day == 8) & (np.arange(len(rows)) % 10 == 0)

    def terrakrig(self, chosen, terms, extent, pixel):
        """Its accuracy at the targets, and its time a cell over a whole command for 216,000."""
        folder, out = self.folder, chosen & self.withheld
        (folder / "model.json").write_text(json.dumps({**HEAD, "nugget": 6, "terms": terms}))
        kept = as_layer(folder, "kept", self.head, self.rows[chosen & ~out])
        given = {"INPUT": kept, "FIELD": FIELDS["FIELD"], "TIME_FIELD": "date"}
        given.update(NEIGHBOURS=NEIGHBOURS, MODEL=folder / "model.json")
        targets = as_layer(folder, "out", self.head, self.rows[out])
        measured("terrakrig:krigefeatures", TARGETS=targets, OUTPUT=folder / "e.geojson", **given)
        estimate, sd = estimates(folder / "e.geojson")
        given.update(START="2003-05-08", END="2003-05-08", EXTENT=extent, PIXEL_SIZE=pixel)
        seconds, *_ = measured(
            "terrakrig:blockkriging", FOOTPRINT=1e6, OUTPUT=folder / "map.tif", **given
        )
        self.truth, self.cell = self.values[out], seconds / load(folder / "map.tif").size
        print(f"{(chosen & ~out).sum():,} soundings, {out.sum():,} targets")
        print(f"  Terrakrig: {1000 * self.cell:.3f} ms a cell, {scores(estimate - self.truth, sd)}")

    def beside(self, name, estimate, variance, seconds):
        quality, each = scores(estimate - self.truth, np.sqrt(variance)), seconds / len(self.truth)
        print(f"  {name}: {1000 * each:.2f} ms, {each / self.cell:.0f} times as long, {quality}")

    def space_time(self):
        terms = [{"sill": 2, "space": SPACE, "time": TIME}, {"sill": 1, "space": SPACE}]
        self.terrakrig(self.day > 0, [*terms, {"sill": 0.5, "time": TIME}], "-180,180,-60,90", 0.5)
        # krigeST searches for neighbours on a plane.
        plane = Transformer.from_crs(4326, "+proj=eqc +R=6371009 +units=km", always_xy=True)
        table = np.column_stack([*plane.transform(self.lon, self.lat), self.day, self.values])
        np.savetxt(self.folder / "kept.txt", table[~self.withheld])
        np.savetxt(self.folder / "out.txt", table[self.withheld])
        subprocess.run(["Rscript", HERE / "gstat.R", str(NEIGHBOURS)], cwd=self.folder, check=True)
        estimate, variance, seconds = np.loadtxt(self.folder / "gstat.txt").T
        self.beside("gstat krigeST", estimate, variance, seconds[0])

    def one_day(self):
        """A quarter of the globe, since both peers build the matrix of all the observations."""
        chosen = (self.day == 8) & (self.lon >= 0) & (self.lon < 90)
        self.terrakrig(chosen, [{"sill": 3, "space": SPACE}], "0,90,-60,90", 0.25)
        kept, out = chosen & ~self.withheld, chosen & self.withheld
        data, wanted = (
            (self.lon[kept], self.lat[kept], self.values[kept]),
            (self.lon[out], self.lat[out]),
        )
        for name, solver in (
            ("PyKrige", with_pykrige),
            ("GSTools, no moving window", with_gstools),
        ):
            found, seconds = timed(partial(solver, data, wanted))
            self.beside(name, *map(np.asarray, found), seconds)


def with_pykrige(data, wanted):
    # Its exponential range is three times the usual one, and in degrees.
    model = {"psill": 3, "range": 3 * 640 / 111.195, "nugget": 6}
    kriging = OrdinaryKriging(*data, "exponential", model, coordinates_type="geographic")
    return kriging.execute("points", *wanted, backend="loop", n_closest_points=NEIGHBOURS)


def with_gstools(data, wanted):
    model = gstools.Exponential(latlon=True, var=3, len_scale=640, nugget=6, geo_scale=6371.009)
    kriging = gstools.krige.Ordinary(model, (data[1], data[0]), data[2], pseudo_inv=False)
    return kriging(wanted[::-1])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        heaton(Path(scratch))
        airs = Airs(Path(scratch))
        airs.space_time()
        airs.one_day()
