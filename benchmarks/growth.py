"""Each family at its usual size, at ten or more times that, and the large job on one core.

Arguments name the cases to run: soundings, grid, cube, tile or scene.
"""

import gzip
import os
import sys
import tempfile
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import montana
import numpy as np
import rasterio
from covariance import SIDE, SQUARES, STEPS, write_cube
from kriging import AIRS, FIELDS, as_layer
from measuring import DATA, measured, typical

TIMES, AIRS_DAYS, MEMBERS = 10, 15, 25


class Job(NamedTuple):
    algorithm: str
    parameters: dict
    work: int  # 0 for the pixels that the output has a value for


def maps(folder, *names):
    return {name: folder / f"{name}.tif" for name in names}


def global_maps(folder, copies, degrees):
    """Each copy of the AIRS soundings comes 15 days later, turned east, and gets one map."""
    head, *rows = gzip.decompress(AIRS.read_bytes()).decode().splitlines()
    table, lines = [row.split(",") for row in rows], []
    for copy in range(copies):
        days = {d: date(2003, 5, d) + timedelta(AIRS_DAYS * copy) for d in range(1, AIRS_DAYS + 1)}
        for *parts, east, north, value, error in table:
            east = (float(east) + 37.3 * copy + 180) % 360 - 180
            lines.append(f"{days[int(parts[3])]},0,0,0,{east:.2f},{north},{value},{error}")
    given = {"INPUT": as_layer(folder, "soundings", head, lines), **FIELDS, "PIXEL_SIZE": degrees}
    given.update(EXTENT="-180,180,-90,90", START="2003-05-08", END=days[8], TIME_STEP=AIRS_DAYS)
    return {**given, **maps(folder, "OUTPUT", "OUTPUT_SD")}, len(lines)


def soundings(folder, is_large):
    """soundings"""
    return Job("blockkriging", *global_maps(folder, TIMES if is_large else 1, 1))


def grid(folder, is_large):
    """cells"""
    return Job("blockkriging", global_maps(folder, 1, 0.25 if is_large else 1)[0], 0)


def cube(folder, is_large):
    """time steps"""
    steps = STEPS * (TIMES if is_large else 1)
    given = {"INPUT": write_cube(folder / "cube.tif", steps, SIDE), "OUTPUT": folder / "windows.nc"}
    return Job("windowcovariance", {**given, **SQUARES}, steps)


def tile(folder, is_large):
    """fine pixels"""
    given = {"INPUT": next(DATA.glob("imperial_valley_ecostress/*0728*.tif"))}
    part = {} if is_large else {"EXTENT": "630000,651000,3640020,3661020"}
    return Job("downscale", {**given, **part, **maps(folder, "OUTPUT", "OUTPUT_SD")}, 0)


def scene(folder, is_large):
    """pixels"""
    given = montana.prepare(folder, 40_000 if is_large else montana.SIDE)
    outputs = maps(folder, "OUTPUT", "OUTPUT_ET", "OUTPUT_BIAS", "OUTPUT_NORMALITY")
    return Job("etuncertainty", {**given, **outputs, "MEMBERS": MEMBERS}, 0)


def timed(job, unit, measure):
    """Prints a line, and returns the seconds in all and for each unit of work."""
    seconds, _, memory = measure(f"terrakrig:{job.algorithm}", **job.parameters)
    if not (work := job.work):
        with rasterio.open(job.parameters["OUTPUT"]) as result:
            work = np.count_nonzero(np.isfinite(result.read(1)))
    print(f"  {work:,} {unit}: {seconds:.1f} s, {memory:.2f} GB", flush=True)
    return seconds, seconds / work


def processor_seconds():
    """Of the commands so far. Beside the clock they show idle cores, at any pace of the machine."""
    return os.times().children_user + os.times().children_system


def compare(case, folder):
    cores, unit = os.sched_getaffinity(0), case.__doc__
    usual = case(folder, False)
    print(f"{usual.algorithm}, on {len(cores)} cores")
    _, usual_pace = timed(usual, unit, typical)
    large, before = case(folder, True), processor_seconds()
    seconds, pace = timed(large, unit, measured)
    print(f"  It kept {(processor_seconds() - before) / seconds:.2f} cores busy")
    os.sched_setaffinity(0, {min(cores)})  # which the command inherits
    try:
        alone, _ = timed(large, f"{unit} on one core", measured)
    finally:
        os.sched_setaffinity(0, cores)
    print(
        f"  Time a unit: {pace / usual_pace - 1:+.0%}. Over one core: {alone / seconds:.2f} times"
    )


if __name__ == "__main__":
    if not DATA.exists():
        raise SystemExit(f"{DATA} is absent. TERRAKRIG_DATA names the folder of real data.")
    for chosen in (soundings, grid, cube, tile, scene):
        if chosen.__name__ in (sys.argv[1:] or [chosen.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                compare(chosen, Path(scratch))
