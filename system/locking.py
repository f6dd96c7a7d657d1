"""A lock between processes. The system lifts it when its holder ends, however that happens."""

from __future__ import annotations

import errno
import sys
from pathlib import Path
from typing import BinaryIO

if sys.platform == "win32":
    import msvcrt

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
else:
    import fcntl

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def try_lock(path: Path) -> BinaryIO | None:
    """The file, open and locked until it is closed, or None if another holds it.

    Raises OSError if the file cannot be made, or if its file system has no locks.
    """
    file = path.open("a+b", buffering=0)
    try:
        file.seek(0)
        _take(file.fileno())
    except OSError as error:
        file.close()
        if error.errno in (errno.EAGAIN, errno.EACCES):
            return None
        raise
    return file
