"""Says why a step of the set-up failed, and what to do about it."""

from __future__ import annotations

import errno
import re
import shutil
from pathlib import Path

from ....errors import UserError
from ....system.paths import ordinary
from ..process import Outcome

AGAIN = "run 'Set up the engine' again"
OFFLINE = (
    "Without a connection, run 'Download the engine for another computer' where there is one, "
    "and give its folder as 'Folder of downloaded files' (FOLDER)."
)
NEARLY_FULL = 5e6  # bytes
_NO_ROOM = re.compile(
    r"no space left|not enough space|file too large|disk quota|Errno 28|WinError 112|Write failed",
    re.I,
)


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):,.0f} MB"


def require_room(folder: Path, needed: float) -> None:
    if needed > (free := shutil.disk_usage(folder).free):
        raise UserError(
            f"This needs about {size_text(needed)} on the disk of '{ordinary(folder)}', which has "
            f"{size_text(free)} free. Make room there, and run it again."
        )


def disk_full(folder: Path) -> UserError:
    return UserError(
        f"The disk of '{ordinary(folder)}' is full. Make room there, and run this again. What has "
        "been downloaded is kept."
    )


def is_disk_full(fault: OSError | Outcome, folder: Path) -> bool:
    if isinstance(fault, OSError):
        return fault.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
    said = "\n".join(fault.complaints + fault.output)
    return bool(_NO_ROOM.search(said)) or shutil.disk_usage(folder).free < NEARLY_FULL


def unwritable(error: OSError, folder: Path) -> UserError:
    if is_disk_full(error, folder):
        return disk_full(folder)
    return UserError(
        f"The folder '{ordinary(folder)}' could not be changed ({error}). Check its permissions, "
        "close other QGIS windows that may be using it, and run this again."
    )


def require_success(outcome: Outcome, step: str, folder: Path, remedy: str = "") -> None:
    """`step` is what was tried, such as "Installing the libraries"."""
    if outcome.code == 0:
        return
    if is_disk_full(outcome, folder):
        raise disk_full(folder)
    ending = "could not be started" if outcome.code is None else f"failed (code {outcome.code})"
    raise UserError(
        f"{step} {ending}. {remedy}Check that no virus scanner or policy blocks programs in "
        f"'{ordinary(folder)}', and {AGAIN}.\n{outcome.last_words}".rstrip()
    )
