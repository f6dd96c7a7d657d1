"""Fitted windows in; clusters of those that behave alike out."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ....jobs.covariance import FittedWindows
from ...covariance.clusters import find_clusters, summarise
from ...covariance.persistence import Rescaling, rescale
from ...feedback import Feedback
from ...io.formats.fitted import read_fitted
from ...io.formats.windowmaps import write_window_map
from ...io.rasters.layout import Band
from ...io.tables.columns import write_columns
from ...legends import class_legend
from ...tasks import thread_pool


def run(
    windows: FittedWindows,
    count: int,
    scaling: int,
    seed: int,
    tables: dict[str, str],
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    fitted, rule = read_fitted(windows, feedback), Rescaling(scaling)
    scaled = rescale(fitted.parameters, rule)
    feedback.info(rule.describe(fitted.parameters))
    with thread_pool() as executor:
        clusters = find_clusters(scaled.values, count, seed, executor, "REPORT" in outputs)
    why = "as asked" if count else "at the elbow of the within-cluster sum of squares"
    feedback.info(f"k-means found {clusters.count} cluster(s), {why}.")
    summary = summarise(clusters.labels, scaled, fitted.columns)
    labels, margins = fitted.spread(clusters.labels), fitted.spread(clusters.margins)
    whole = np.ma.array(np.nan_to_num(labels).astype(int), mask=~fitted.has_fit)
    write_columns(tables["OUTPUT"], {"cluster": whole, "margin": margins})
    write_columns(tables["SUMMARY"], summary)
    if path := outputs.get("OUTPUT_RASTER"):
        record = {"algorithm": "clustercovariance", "clusters": count, "scaling": scaling}
        bands = {Band("cluster"): labels, Band("margin"): margins}
        write_window_map(path, fitted.canvas, bands, {**record, "seed": seed})
    if path := outputs.get("REPORT"):
        from ...reports.clusters import ClusterReport, cluster_page
        from ...reports.page import write_page

        maps = fitted.canvas.image(labels), fitted.canvas.image(fitted.spread(scaled.persistence))
        units = (fitted.value_unit, fitted.length_unit)
        report = ClusterReport(clusters, fitted.columns, summary, fitted.canvas.grid, *maps, *units)
        write_page(Path(path), cluster_page(report), feedback)
    ranks = enumerate(summary["persistence"], start=1)
    legend = class_legend({k: f"{k} (persistence {mean:.2f})" for k, mean in ranks})
    return {
        "CLUSTER_COUNT": clusters.count,
        "legends": {"OUTPUT": legend, "OUTPUT_RASTER": legend},
    }
