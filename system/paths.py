"""Names for files that Windows programs can open: past 260 characters, or in plain ASCII.

On other systems every path is left as it is.
"""

from __future__ import annotations

import ntpath
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import UserError
from .windows import IS_WINDOWS, short_name
from .workfolders import WorkFolder, abandoned_in

EXTENDED = "\\\\?\\"
MAX_PATH = 259
ROOM = 60  # for what is put into a folder, or behind a file's name
ABSOLUTE = re.compile(r"[A-Za-z]:[\\/]|[\\/]{2}\w")


def extended(path: str) -> str:
    """An absolute Windows path in the form that has no limit on its length."""
    if not ABSOLUTE.match(path):
        return path
    path = ntpath.normpath(path)
    return f"{EXTENDED}UNC{path[1:]}" if path.startswith("\\\\") else EXTENDED + path


def ordinary(path: str | Path) -> str:
    """The form that people know, for messages and for comparing."""
    return str(path).replace(f"{EXTENDED}UNC\\", "\\\\").replace(EXTENDED, "")


def reachable(path: str | Path, room: int = ROOM) -> Path:
    """Extended if it would pass the limit with `room` more characters."""
    if IS_WINDOWS and len(whole := os.path.abspath(path)) + room > MAX_PATH:
        return Path(extended(whole))
    return Path(path)


def with_reachable_paths(value: Any) -> Any:
    """A copy of JSON data in which every absolute path is reachable."""
    if not IS_WINDOWS:
        return value
    if isinstance(value, dict):
        return {key: with_reachable_paths(item) for key, item in value.items()}
    if isinstance(value, list):
        return [with_reachable_paths(item) for item in value]
    if isinstance(value, str) and ABSOLUTE.match(value) and len(value) + ROOM > MAX_PATH:
        return extended(value)
    return value


@contextmanager
def ascii_folder(*near: Path) -> Iterator[Path]:
    """A private, empty folder whose path is ASCII: in one of `near`, or else in a usual place."""
    shared = [os.environ.get(name, "") for name in ("ProgramData", "PUBLIC")]
    # The temporary folder is often given by its 8.3 name, which a program may spell out again.
    for parent in (*near, Path(tempfile.gettempdir()).resolve(), *map(Path, filter(None, shared))):
        if str(parent).isascii():
            for left in abandoned_in(parent):
                if (left.path / "ascii").exists():  # the others hold outputs
                    left.remove()
            try:
                work = WorkFolder.inside(parent, private=True)
            except OSError:
                continue
            try:
                (work.path / "ascii").mkdir()
                yield work.path / "ascii"
            finally:
                work.remove()
            return
    raise UserError(
        "No folder could be written to whose path has only the letters A to Z. Make one, such as "
        "C:\\Temp, and name it in the variable TMP under Settings > Options > System."
    )


@contextmanager
def ascii_name(path: str | Path, writing: bool = False) -> Iterator[str]:
    """A name for the file that the NetCDF library can open on Windows, while the context lasts.

    It is the 8.3 name where the disk keeps one, else a hard link, and at worst a copy.
    """
    path = reachable(path)
    if not IS_WINDOWS or str(path).isascii():
        yield str(path)
        return
    folder = Path(short_name(str(path.parent)))
    name = path.name if path.name.isascii() else Path(short_name(str(path))).name
    if str(folder / name).isascii():
        yield str(folder / name)
        return
    # A hard link must be on the file's own disk.
    near = [parent for parent in path.absolute().parents if str(parent).isascii()][:1]
    with ascii_folder(*near) as folder:
        alias = reachable(folder / re.sub(r"[^ -~]", "_", path.name))
        if not writing:
            with suppress(OSError):
                if os.access(path, os.W_OK):  # a link to a read-only file could not be deleted
                    os.link(path, alias)
            if not alias.exists():
                shutil.copyfile(path, alias)
        yield str(alias)
        if writing:
            shutil.copyfile(alias, path)
