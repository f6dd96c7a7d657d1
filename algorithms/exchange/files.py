"""The files that a path, a pattern or a folder stands for."""

from __future__ import annotations

import glob
import os
from collections.abc import Sequence
from pathlib import Path

from ...errors import UserError
from ...system.paths import reachable
from ..run import Run

DEEPEST = 180  # characters below a folder: some products have long names, in folders of the same


def input_files(run: Run, endings: Sequence[str]) -> list[Path]:
    """Those of INPUT, and those in INPUT_FOLDER and below that have one of the endings."""
    if not (run.is_set("INPUT") or run.is_set("INPUT_FOLDER")):
        raise UserError(f"Give {run.label('INPUT')} or {run.label('INPUT_FOLDER')}.")
    names = filter(run.is_set, ("INPUT", "INPUT_FOLDER"))
    found = [path for name in names for path in files_of(run, name, endings)]
    # A file that is reached twice is read once.
    return list({path.resolve(): path for path in found}.values())


def files_of(run: Run, name: str, endings: Sequence[str]) -> list[Path]:
    """Those of one parameter. The endings apply to a folder only."""
    given = os.path.expanduser(run.read("File", name))
    if (folder := reachable(given, DEEPEST)).is_dir():
        return _in_folder(folder.absolute(), endings)
    if name.endswith("_FOLDER"):
        raise UserError(f"There is no folder '{given}'. Check {run.label(name)}.")
    return [path.absolute() for path in _matching(given)]


def _matching(pattern: str) -> list[Path]:
    if reachable(pattern).is_file():
        return [reachable(pattern)]
    folder, name = os.path.split(pattern)
    if folder and (place := reachable(folder, DEEPEST)).is_dir():  # whose name may hold brackets
        pattern = os.path.join(glob.escape(str(place)), name)
    files = sorted(filter(Path.is_file, map(Path, glob.glob(pattern, recursive=True))))
    if not files:
        raise UserError(
            f"No file is called or matches '{os.path.join(folder, name)}'. Check the path. In a "
            "pattern, * stands for any characters."
        )
    return files


def _in_folder(folder: Path, endings: Sequence[str]) -> list[Path]:
    files = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in endings
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    ]
    if not files:
        raise UserError(
            f"The folder '{folder}' has no file that ends in {', '.join(endings)}. Choose another "
            "folder, or give a pattern such as folder/*.ext as the input file."
        )
    return files
