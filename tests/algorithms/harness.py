"""Makes layers, calls algorithms by id, and reads what they wrote."""

import csv
import gzip
import json
import os
import signal
import time
from pathlib import Path

import numpy as np
from osgeo import gdal, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, QVariant

ROOT = Path(__file__).resolve().parents[2]
TEMPORARY = "TEMPORARY_OUTPUT"
UTM = "EPSG:32632"
FIELD_TYPES = {str: "string", QDate: "date", QDateTime: "datetime", int: "integer"}


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.lines, self.percents = [], []
        self.progressChanged.connect(self.percents.append)

    def pushInfo(self, text):
        self.lines.append(text)

    pushWarning = pushInfo


class Meddling(Log):
    """Acts once, at the first progress from `percent` on while the engine runs."""

    def __init__(self, percent, action):
        super().__init__()
        self.when = None

        def act(now):
            if now >= percent and self.when is None and engine_processes():
                self.when = time.monotonic()
                action(self)

        self.progressChanged.connect(act)


def kill(log):
    for engine in engine_processes():
        os.kill(engine, signal.SIGKILL)


class Result(dict):
    log = ""

    def cube(self, name="OUTPUT"):
        return read_cube(self[name])

    def column(self, name, output="OUTPUT"):
        layer = self[output]
        layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
        values = [feature[name] for feature in layer.getFeatures()]
        return np.array([np.nan if v is None or isinstance(v, QVariant) else v for v in values])


def run(name, feedback=None, **parameters):
    import processing

    feedback = feedback or Log()
    parameters = {key: str(v) if isinstance(v, Path) else v for key, v in parameters.items()}
    result = Result(processing.run(f"terrakrig:{name}", parameters, feedback=feedback))
    result.log = "\n".join(feedback.lines)
    return result


def maps(layer, **parameters):
    outputs = {"OUTPUT": TEMPORARY, "OUTPUT_SD": TEMPORARY}
    return run("blockkriging", **{"INPUT": layer, "FIELD": "v", **outputs, **parameters})


def at(layer, targets, **parameters):
    given = {"INPUT": layer, "FIELD": "v", "TARGETS": targets, "OUTPUT": TEMPORARY}
    return run("krigefeatures", **{**given, **parameters})


def refusal(call, *arguments, **parameters):
    """The message with which a call fails."""
    try:
        call(*arguments, **parameters)
    except QgsProcessingException as error:
        assert "Traceback" not in str(error)
        return str(error)
    raise AssertionError("The input was accepted.")


def layer_of(kind, geometries, crs=UTM, **columns):
    """A memory layer. Geometries are WKT or None."""
    columns = {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in columns.items()}
    fields = [f"field={k}:{FIELD_TYPES.get(type(v[0]), 'double')}" for k, v in columns.items()]
    layer = QgsVectorLayer(f"{kind}?{'&'.join(fields)}", "test layer", "memory")
    layer.setCrs(QgsCoordinateReferenceSystem(crs))
    features = []
    for text, *row in zip(geometries, *columns.values()):
        features.append(feature := QgsFeature(layer.fields()))
        feature.setAttributes(row)
        if text:
            feature.setGeometry(QgsGeometry.fromWkt(text))
    assert layer.dataProvider().addFeatures(features)[0]
    return layer


def points(x, y, crs=UTM, **columns):
    return layer_of("Point", [f"Point ({a:.17g} {b:.17g})" for a, b in zip(x, y)], crs, **columns)


def reprojected(x, y, crs):
    """From UTM."""
    source, target = osr.SpatialReference(), osr.SpatialReference()
    source.SetFromUserInput(UTM)
    target.SetFromUserInput(crs.removeprefix("PROJ:"))
    target.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    moved = osr.CoordinateTransformation(source, target).TransformPoints(np.c_[x, y].tolist())
    return np.array(moved).T[:2]


def scene(count=150, seed=0, noise=0.1):
    """x, y and values of a wavy field in a 10 km square of UTM, whose extent is SQUARE."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 10_000, (2, count)) + [[500_000], [5_500_000]]
    return x, y, wave(x, y) + rng.normal(0, noise, count)


SQUARE = {"EXTENT": "500000,510000,5500000,5510000", "PIXEL_SIZE": 500}


def wave(x, y):
    return 10 + np.sin(x / 1500) + np.cos(y / 2000)


def covariance_file(folder, terms, unit="m", **more):
    head = {"format": "terrakrig-covariance", "version": 1, "time_unit": "day"}
    path = folder / "model.json"
    path.write_text(json.dumps({**head, "distance_unit": unit, "terms": terms, **more}))
    return str(path)


def raster(path, values, west=500_000, north=5_510_000, pixel=100, crs=UTM, times=(), **band):
    """A GeoTIFF of (rows, columns) or (bands, rows, columns). `band` is such as Scale=0.02."""
    values = values.reshape(-1, *values.shape[-2:])
    kind = gdal.GDT_Int16 if values.dtype.kind == "i" else gdal.GDT_Float32
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], kind)
    width, height = pixel if isinstance(pixel, tuple) else (pixel, -pixel)
    dataset.SetGeoTransform((west, width, 0, north, 0, height))
    dataset.SetProjection(QgsCoordinateReferenceSystem(crs).toWkt())
    for k, image in enumerate(values):
        written = dataset.GetRasterBand(k + 1)
        written.WriteArray(image)
        written.SetDescription(times[k] if times else "")
        for setting, value in band.items():
            getattr(written, f"Set{setting}")(value)
    return str(path)


def read_cube(path):
    dataset = gdal.Open(str(path))
    return dataset.ReadAsArray().astype(float).reshape(-1, dataset.RasterYSize, dataset.RasterXSize)


def band_names(path):
    dataset = gdal.Open(str(path))
    return [dataset.GetRasterBand(k + 1).GetDescription() for k in range(dataset.RasterCount)]


def read_csv(path, *names):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}


def engine_processes():
    """The ids of the engines that this process has started and that still run."""
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            parent = int((folder / "stat").read_text().rpartition(")")[2].split()[1])
            if parent == os.getpid() and b"launch.py" in (folder / "cmdline").read_bytes():
                found.append(int(folder.name))
        except OSError:
            continue
    return found


def python_with(folder, module, code):
    """The path of a program that is the engine's Python, with this module before its own."""
    from terrakrig.algorithms.engine import location

    (folder / f"{module}.py").write_text(code)
    python, wrapper = location.chosen_python() or location.own_python(), folder / "python"
    wrapper.write_text(f'#!/bin/sh\nPYTHONPATH="{folder}" exec "{python}" "$@"\n')
    wrapper.chmod(0o755)
    return str(wrapper)
