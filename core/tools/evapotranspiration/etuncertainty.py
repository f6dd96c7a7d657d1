"""disALEXI on the scene and on members of its inputs; maps and tables of how far they differ."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ....jobs.evapotranspiration import EnergyInputs, EnsembleRequest
from ...arrays import Floats
from ...evapotranspiration.flags import weightiest
from ...evapotranspiration.search import TOLERANCE
from ...feedback import Feedback
from ...io.rasters.layout import Band
from ...io.rasters.writing import raster_writer
from ...legends import legend_of
from ...tasks import farm_out, thread_pool
from ...uncertainty.summary import Questions, parse_percents, scene_mean
from ...uncertainty.variograms import COMPARED_MEMBERS, Likeness, Texture
from .energy import FLAG_BANDS, FLAG_LEGEND, parent_of, read_study, report_lost_cells
from .ensembles import MOST_PIXELS, Ensemble, Rasters, member_bands, member_bytes, summary_bands
from .members import plan_members

UNIT = "mm/day"


def run(
    inputs: EnergyInputs,
    request: EnsembleRequest,
    count: int,
    seed: int,
    method: int,
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    questions = Questions(parse_percents(request["quantiles"]))
    study = read_study(inputs, MOST_PIXELS, feedback)
    bands = {
        **summary_bands(questions.percents, UNIT),
        "OUTPUT_ET": {"value": Band("et", UNIT, study.day)},
        "OUTPUT_FLAGS": FLAG_BANDS,
        "OUTPUT_ENSEMBLE": member_bands(count, UNIT),
    }
    record = study.record("etuncertainty", members=count, seed=seed, method=method)
    rasters, ensemble = (
        Rasters(outputs, bands, study.grid, record),
        Ensemble(request, study.grid, count),
    )
    feedback.announce(f"{count:,} members of {study.scene.valid.sum():,} pixels")
    with thread_pool() as executor, ExitStack() as stack:
        feedback.stage(0.02, 0.06)
        model, parent, bits = parent_of(study, executor, feedback)
        feedback.stage(0.06, 0.15)
        members = plan_members(study, seed, method == 1, executor, feedback)
        likenesses = [
            Likeness.of({name: members.parent(name) for name in group})
            for group in members.simulators
        ]

        def task(number: int) -> tuple[Floats, int, list[Texture]]:
            drawn, compared = members.draw(number), likenesses * (number < COMPARED_MEMBERS)
            textures = [Texture.of([drawn[name] for name in own.names]) for own in compared]
            return (*model.member(drawn, TOLERANCE / 2), textures)

        feedback.stage(0.15, 0.92)
        writer, lost = None, 0
        if "OUTPUT_ENSEMBLE" in outputs:
            writer = stack.enter_context(raster_writer(*rasters.target("OUTPUT_ENSEMBLE")))
        solved = farm_out(executor, task, range(count), member_bytes(study.grid))
        for number, (daily, cells, textures) in solved:
            ensemble.add(daily)
            if writer:
                writer(number, study.grid.whole, daily)
            for likeness, texture in zip(likenesses, textures):
                likeness.members.append(texture)
            lost += cells
            feedback.progress((number + 1) / count)
        report_lost_cells(model, lost, count, feedback)
        for likeness in likenesses:
            feedback.info(likeness.describe())
        feedback.stage(0.92, 0.97)
        findings = ensemble.summarise(parent, questions, executor, feedback)
    flags = {"flag": weightiest(bits), "bits": bits}
    rasters.write({**findings.maps, **flags})
    results = ensemble.results(findings, is_water=True)
    results["legends"].update(dict.fromkeys(("OUTPUT_ET", "OUTPUT_ENSEMBLE"), legend_of(parent)))
    results["legends"]["OUTPUT_FLAGS"] = FLAG_LEGEND
    if "REPORT" in outputs:
        from ...reports.ensembles import write_water_report

        context = (study.day, study.cells is not None, likenesses, request["zone_names"])
        write_water_report(Path(outputs["REPORT"]), findings, *context, feedback)
    return {"MEAN_ET": scene_mean(parent), **results}
