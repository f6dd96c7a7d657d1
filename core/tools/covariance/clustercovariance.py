"""Groups the fitted windows that behave alike into k-means clusters."""

from __future__ import annotations

import numpy as np

from ....jobs.covariance import ClusterCovarianceJob
from ...covariance.clusters import find_clusters, summarise
from ...covariance.persistence import describe_scaling, rescale
from ...feedback import Feedback
from ...io.formats.fitted import read_fitted
from ...io.rasters.layout import Band, RasterLayout
from ...io.results import Results
from ...legends import class_legend
from ...tasks import thread_pool


def run(job: ClusterCovarianceJob, results: Results, feedback: Feedback) -> None:
    fitted = read_fitted(job, feedback)
    count, rule, seed = job.settings.clusters, job.settings.scaling, job.settings.seed
    if results.wants("OUTPUT_RASTER"):
        bands = [Band("cluster"), Band("margin")]
        record = {
            "algorithm": "clustercovariance",
            "clusters": count,
            "scaling": rule,
            "seed": seed,
        }
        results.declare("OUTPUT_RASTER", RasterLayout(fitted.canvas.grid, bands, record))
    scaled = rescale(fitted.parameters, rule)
    feedback.info(describe_scaling(fitted.parameters, rule))
    with thread_pool() as executor:
        clusters = find_clusters(scaled.values, count, seed, executor, results.wants("REPORT"))
    why = "as asked" if count else "at the elbow of the within-cluster sum of squares"
    feedback.info(f"k-means found {clusters.count} cluster(s), {why}.")
    summary = summarise(clusters.labels, scaled, fitted.columns)
    labels, margins = fitted.spread(clusters.labels), fitted.spread(clusters.margins)
    whole = np.ma.array(np.nan_to_num(labels).astype(int), mask=~fitted.has_fit)
    results.put_table("OUTPUT", {"cluster": whole, "margin": margins})
    results.put_table("SUMMARY", summary)
    results.put_raster("OUTPUT_RASTER", (fitted.canvas.image(own) for own in (labels, margins)))
    if results.wants("REPORT"):
        from ...reports.clusters import ClusterReport, cluster_page

        maps = fitted.canvas.image(labels), fitted.canvas.image(fitted.spread(scaled.persistence))
        units = (fitted.value_unit, fitted.length_unit)
        report = ClusterReport(clusters, fitted.columns, summary, fitted.canvas.grid, *maps, *units)
        results.put_text("REPORT", cluster_page(report).html(feedback))
    ranks = enumerate(summary["persistence"], start=1)
    legend = class_legend({k: f"{k} (persistence {mean:.2f})" for k, mean in ranks})
    results.legends.update(OUTPUT=legend, OUTPUT_RASTER=legend)
    results.numbers["CLUSTER_COUNT"] = clusters.count
