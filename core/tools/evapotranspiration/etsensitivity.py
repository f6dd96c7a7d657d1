"""Varies the inputs of disALEXI one at a time; a ranking, and a map of the one that dominates."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ....jobs.evapotranspiration import EnergyInputs
from ...arrays import Floats
from ...evapotranspiration.quantities import QUANTITIES
from ...feedback import Feedback
from ...io.rasters.layout import Band
from ...io.tables.columns import write_columns
from ...legends import class_legend, legend_of
from ...tasks import farm_out, thread_pool
from ...uncertainty.members import VARYING
from ...uncertainty.sensitivity import Response, Sensitivity, code_of, moments_of
from .energy import parent_of, read_study, report_lost_cells
from .ensembles import MOST_PIXELS, Rasters, member_bytes
from .members import plan_members


def run(
    inputs: EnergyInputs,
    count: int,
    seed: int,
    method: int,
    table: str,
    colours: list[str],
    outputs: dict[str, str],
    feedback: Feedback,
) -> dict[str, Any]:
    """`colours` are those of the dominant input's codes, from 0."""
    study = read_study(inputs, MOST_PIXELS, feedback)
    bands = {
        "OUTPUT_DOMINANT": {"dominant": Band("dominant_input")},
        "OUTPUT_EFFECTS": {name: Band(name, "mm/day") for name in VARYING},
    }
    record = study.record("etsensitivity", members=count, seed=seed, method=method)
    rasters, valid = Rasters(outputs, bands, study.grid, record), study.scene.valid
    feedback.announce(f"{count:,} members of {valid.sum():,} pixels for each input that varies")
    with thread_pool() as executor:
        feedback.stage(0.02, 0.05)
        model, parent, _ = parent_of(study, executor, feedback)
        feedback.stage(0.05, 0.12)
        members = plan_members(study, seed, method == 1, executor, feedback)

        def task(run: tuple[str, int]) -> tuple[Floats, Floats, int]:
            name, number = run
            daily, lost = model.member(drawn := members.draw(number, [name]))
            images = (daily, parent, drawn[name], members.parent(name))
            return (daily - parent) ** 2, moments_of(*(image[valid] for image in images)), lost

        feedback.stage(0.12, 0.97)
        runs = [(name, number) for name in members.varying for number in range(count)]
        squares = {name: np.zeros(valid.shape, np.float32) for name in members.varying}
        moments, lost = np.empty((len(runs), 5, 5)), 0
        solved = farm_out(executor, task, runs, member_bytes(study.grid))
        for k, ((name, _), (square, moments[k], cells)) in enumerate(solved):
            squares[name] += square
            lost += cells
            feedback.progress((k + 1) / len(runs))
    report_lost_cells(model, lost, len(runs), feedback)
    responses = dict(zip(squares, map(Response, moments.reshape(-1, count, 5, 5))))
    effects = {name: np.sqrt(total / count, out=total) for name, total in squares.items()}
    found = Sensitivity(study.grid, count, members.rules, responses, effects)
    rasters.write({**dict.fromkeys(VARYING, 0 * parent), **effects, "dominant": found.dominant()})
    write_columns(table, _columns(found))
    first = found.ranked()[0]
    feedback.info(f"{first} moves ET most: by {responses[first].sd:.2f} mm/day.")
    if "REPORT" in outputs:
        from ...reports.sensitivity import write_sensitivity_report

        write_sensitivity_report(Path(outputs["REPORT"]), found, colours, feedback)
    labels = {0: "None", **{code_of(name): QUANTITIES[name].title for name in VARYING}}
    legends = {
        "OUTPUT_DOMINANT": class_legend(labels),
        "OUTPUT_EFFECTS": {**legend_of(effects[first]), "low": 0, "band": code_of(first)},
    }
    return {"FIRST_INPUT": first, "FIRST_SD": responses[first].sd, "legends": legends}


def _columns(found: Sensitivity) -> dict[str, Any]:
    """Inputs that are held fixed come last, without figures."""
    ranked, percents = found.ranked(), found.dominant_percents()
    names = [*ranked, *(name for name in found.rules if name not in ranked)]

    def figures(field: str) -> list[float]:
        return [getattr(found.responses[n], field) if n in ranked else np.nan for n in names]

    return {
        "rank": np.ma.masked_greater(np.arange(1, len(names) + 1), len(ranked)),
        "input": names,
        "code": [code_of(name) for name in names],
        "rule": [found.rules[name].value for name in names],
        "input_sd": figures("input_sd"),
        "input_unit": [QUANTITIES[name].unit for name in names],
        "sd_mm": figures("sd"),
        "sd_err_mm": figures("sd_error"),
        "bias_mm": figures("bias"),
        "r_change": figures("correlation"),
        "r_pooled": figures("pooled_correlation"),
        "dominant": [percents.get(name, np.nan) for name in names],
    }
