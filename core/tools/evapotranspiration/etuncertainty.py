"""Runs disALEXI on a scene and on members of its inputs, and summarises how far they differ."""

from __future__ import annotations

from ....jobs.evapotranspiration import EtUncertaintyJob
from ...evapotranspiration.flags import most_severe
from ...feedback import Feedback
from ...io.rasters.energy import read_study
from ...io.rasters.layout import Band
from ...io.results import Results
from ...legends import legend_of
from ...tasks import thread_pool
from ...uncertainty.summary import scene_mean
from . import ensembles
from .disalexi import FLAG_BANDS, FLAG_LEGEND
from .energy import prepare_members

UNIT = "mm/day"


def run(job: EtUncertaintyJob, results: Results, feedback: Feedback) -> None:
    study = read_study(job, ensembles.MOST_PIXELS, feedback)
    grid, count, percents = study.grid, job.settings.members, job.settings.percents
    bands = ensembles.summary_bands(percents, UNIT)
    bands.update(OUTPUT_ET=[Band("et", UNIT, study.day)], OUTPUT_FLAGS=[*FLAG_BANDS.values()])
    bands["OUTPUT_ENSEMBLE"] = ensembles.member_bands(count, UNIT)
    ensembles.declare(results, grid, study.record("etuncertainty"), **bands)
    ensemble = ensembles.new_ensemble(results, grid, count, job.zones)
    feedback.announce(f"{count:,} members of {study.scene.valid.sum():,} pixels")
    with thread_pool() as executor:
        model, reference, bits, members = prepare_members(study, executor, feedback)
        feedback.stage(0.15, 0.92)
        with results.writing("OUTPUT_ENSEMBLE") as write:
            for number, daily in enumerate(members.propagate(model, executor, feedback)):
                ensemble.add(daily)
                write("OUTPUT_ENSEMBLE", number, grid.whole, daily)
        feedback.stage(0.92, 0.97)
        summary = ensemble.summarise(reference, percents, executor, feedback)
    ensembles.put_images(results, {"et": reference, "flag": most_severe(bits), "all_flags": bits})
    ensembles.put_summary(results, summary, is_water=True)
    daily_legend, results.numbers["MEAN_ET"] = legend_of(reference), scene_mean(reference)
    results.legends.update(OUTPUT_ET=daily_legend, OUTPUT_ENSEMBLE=daily_legend)
    results.legends["OUTPUT_FLAGS"] = FLAG_LEGEND
    if results.wants("REPORT"):
        from ...reports.ensembles import water_report

        context = (study.day, study.cells is not None, members.reproductions, job.zone_names)
        results.put_text("REPORT", water_report(summary, *context, feedback))
