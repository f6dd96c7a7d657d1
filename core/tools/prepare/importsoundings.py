"""Imports the soundings that pass every rule from Level-2 files and text tables.

OUTPUT has a row of raw float64 for each sounding: x, y, days since 1970, value and error. Millions
of them would be slow and large as a table of JSON.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import CRS

from ....errors import UserError
from ....jobs.prepare import ImportSoundingsJob
from ...arrays import Bools, Floats
from ...datasets import is_netcdf
from ...dates import SECONDS_A_DAY, check_period, iso
from ...feedback import Feedback
from ...geometry.grid import LONGITUDE_LATITUDE
from ...geometry.space import full_turn, transformer
from ...io.faults import Faults
from ...io.results import Results
from ...io.soundings.granule import Granule
from ...io.soundings.points import impossible_coordinates
from ...io.soundings.products import read_product
from ...io.soundings.tablesoundings import read_table_soundings
from ...legends import legend_of

LOW_QUALITY, OFF_EXTENT, OFF_PERIOD = "of low quality", "outside the extent", "outside the dates"
NO_TIME, OVERLONG = "without a readable time", "with more cells than headings"
REMEDIES = {
    LOW_QUALITY: "Loosen the quality limit, or keep soundings of any quality (IGNORE_QUALITY).",
    OFF_EXTENT: "Check the extent and its CRS.",
    OFF_PERIOD: "Check START and END.",
}


@dataclass(frozen=True)
class Kept:
    path: Path
    rows: Floats  # x, y, day, value, error
    removed: Counter[str]  # by the first rule that each row broke
    variable: str
    unit: str


def run(job: ImportSoundingsJob, results: Results, feedback: Feedback) -> None:
    check_period(job.period.start, job.period.end)
    faults = Faults(job.settings.skip_bad_files, feedback, len(job.files))
    once, read = _without_repeats(feedback), []
    first: Kept | None = None
    feedback.stage(0.0, 0.5)
    for done, path in enumerate(map(Path, job.files), start=1):
        with faults.of(str(path)):
            reader = read_product if is_netcdf(path) else read_table_soundings
            kept = _sift(path, reader(path, job.settings, once), job, once)
            if len(kept.rows):
                _require_alike(kept, first := first or kept)
            read.append(kept)
        feedback.progress(done / len(job.files))
    if not read:
        raise faults.nothing_left()
    removed: Counter[str] = Counter()
    for kept in read:
        removed.update(kept.removed)
    if first is None:
        more = f" and {len(read) - 1:,} more file(s)" if len(read) > 1 else ""
        raise UserError(f"No sounding of '{read[0].path}'{more} is left. {_why_none(removed)}")
    rows = np.concatenate([kept.rows for kept in read])
    results.objects["OUTPUT"] = rows
    if output := results.path("OUTPUT"):
        rows.tofile(output)
    _report(rows, removed, len(read), first.unit, feedback)
    results.legends["OUTPUT"] = legend_of(rows[:, 3])
    results.numbers.update(
        OBSERVATIONS=len(rows),
        SKIPPED=sum(removed.values()),
        LOW_QUALITY=sum(n for rule, n in removed.items() if rule.startswith(LOW_QUALITY)),
        FILES=len(read),
        SKIPPED_FILES=len(faults.skipped),
        UNIT=first.unit,
    )


def _without_repeats(feedback: Feedback) -> Feedback:
    """Feedback that passes each message on once, where a year of files would give it 365 times."""

    def pass_on(kind: str, text: object) -> None:
        if text not in feedback.notes and text not in feedback.warnings:
            (feedback.warn if kind == "warning" else feedback.info)(str(text))

    return Feedback(pass_on)


def _sift(path: Path, granule: Granule, job: ImportSoundingsJob, feedback: Feedback) -> Kept:
    crs = CRS.from_user_input(job.settings.crs or LONGITUDE_LATITUDE)
    start, end, slack = job.period.start, job.period.end, 0.0005 / SECONDS_A_DAY
    x, y = _placed(granule, crs, path, feedback)
    days = np.full(len(x), np.nan) if granule.days is None else granule.days
    rules: dict[str, Bools] = {
        "without possible coordinates": np.isfinite(x) & np.isfinite(y),
        "without a value (empty, text or a fill value)": np.isfinite(granule.values),
    }
    if granule.days is not None:
        rules[NO_TIME] = np.isfinite(days)
    elif (start, end) != (None, None):
        raise UserError(
            "It has no times to filter by. Name them (TIME_VARIABLE), or unset the dates."
        )
    else:
        feedback.warn(f"No times were found in '{path.name}'. If it has any, set TIME_VARIABLE.")
    if granule.rule:
        rules[f"{LOW_QUALITY} ({granule.rule})"] = granule.passed
    if job.extent is not None:
        west, south, east, north = job.extent
        ahead = (x - west) % full_turn(crs) if crs.is_geographic else x - west
        rules[OFF_EXTENT] = (ahead >= 0) & (ahead <= east - west) & (y >= south) & (y <= north)
    if (start, end) != (None, None):
        early = days < (-np.inf if start is None else start - slack)
        rules[OFF_PERIOD] = ~(early | (days > (np.inf if end is None else end + slack)))
    keep, removed = np.ones(len(x), dtype=bool), Counter[str]()
    if granule.malformed:
        removed[OVERLONG] = granule.malformed
    for rule, passed in rules.items():
        removed[rule] = int((keep & ~passed).sum())
        keep &= passed
    rows = np.column_stack([c[keep] for c in (x, y, days, granule.values, granule.errors)])
    return Kept(path, rows, removed, granule.variable, granule.unit)


def _placed(granule: Granule, crs: CRS, path: Path, feedback: Feedback) -> tuple[Floats, Floats]:
    """The x and y in the output's CRS, with longitudes from -180 to 180; NaN if impossible."""
    own, x, y = LONGITUDE_LATITUDE if granule.in_degrees else crs, granule.x, granule.y
    try:
        lost = impossible_coordinates(own, x, y, path.name, feedback)
    except UserError:
        row = np.nanargmax(np.where(np.isfinite(x), np.abs(y), 0))
        raise UserError(
            f"Its coordinates, such as x {x[row]:.10g} and y {y[row]:.10g}, are not longitude and "
            "latitude. Under the advanced parameters, give their CRS if they are metres or feet, "
            "or X_VARIABLE and Y_VARIABLE if they are swapped."
        ) from None
    x, y = np.where(lost, np.nan, x), np.where(lost, np.nan, y)
    if (convert := transformer(own, crs)) is not None:
        x, y = convert.transform(x, y)
    x = np.where(np.isfinite(x), x, np.nan)
    if half := full_turn(crs) / 2:
        x = np.where(np.abs(x) > half, (x + half) % (2 * half) - half, x)
    return x, y


def _require_alike(kept: Kept, first: Kept) -> None:
    other_unit = kept.unit and first.unit and kept.unit.lower() != first.unit.lower()
    if kept.variable != first.variable or other_unit:
        this, that = (f"'{k.variable}'" + (k.unit and f" in {k.unit}") for k in (kept, first))
        raise UserError(
            f"It holds {this}, but '{first.path.name}' holds {that}. Import one product at a "
            "time, or give a VARIABLE that they share."
        )


def _why_none(removed: Counter[str]) -> str:
    causes = [rule for rule, count in removed.items() if count]
    if not causes:
        return "There are no rows. Download or save the data again."
    remedy = next(
        (text for rule, text in REMEDIES.items() if causes[-1].startswith(rule)),
        "Check the variable or column that was chosen.",
    )
    return f"Rows removed: {'; '.join(f'{removed[rule]:,} {rule}' for rule in causes)}. {remedy}"


def _report(rows: Floats, removed: Counter[str], files: int, unit: str, feedback: Feedback) -> None:
    feedback.info(f"Read {len(rows) + sum(removed.values()):,} rows from {files:,} file(s).")
    for rule, count in removed.items():
        is_fault = count and rule in (NO_TIME, OVERLONG)
        (feedback.warn if is_fault else feedback.info)(f"Removed {count:,} {rule}.")
    days, values = rows[np.isfinite(rows[:, 2]), 2], rows[:, 3]
    period = f", from {iso(days.min())} to {iso(days.max())}" if len(days) else ""
    span = f"{values.min():.6g} to {values.max():.6g} {unit}".strip()
    feedback.info(f"Kept {len(rows):,} soundings of {span}{period}.")
