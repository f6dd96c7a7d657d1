"""Downloads a file whose checksum is known. Only a whole and right one gets its name."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from .process import Feedback, stop_if_cancelled, watched


class DownloadFault(Exception):
    """Its message is the cause alone. The caller knows the remedy."""


class Block(NamedTuple):
    offset: int  # in the file; a server that cannot continue starts again at 0
    content: bytes


# Gives the content at an address from an offset on, and raises DownloadFault.
Transport = Callable[[str, int, Feedback], Iterator[Block]]


def is_whole(path: Path, size: int, sha256: str, feedback: Feedback) -> bool:
    if not (path.is_file() and path.stat().st_size == size):
        return False
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for block in watched(iter(lambda: file.read(1 << 20), b""), feedback):
            digest.update(block)
    return digest.hexdigest() == sha256


def download(
    transport: Transport,
    address: str,
    path: Path,
    size: int,
    sha256: str,
    feedback: Feedback,
    progress: Callable[[int], None],
) -> None:
    """An interrupted download stays as `<name>.part`, and the next call continues it."""
    part = path.with_name(f"{path.name}.part")
    kept = part.stat().st_size if part.exists() else 0
    # What was kept may itself be what is wrong, so it gets a second try from the start.
    for start in dict.fromkeys((kept if kept < size else 0, 0)):
        try:
            with part.open("r+b" if start else "wb") as file:
                for block in transport(address, start, feedback):
                    file.seek(block.offset)
                    file.write(block.content)
                    file.truncate()
                    progress(min(file.tell(), size))
                    stop_if_cancelled(feedback)
                    if file.tell() > size:
                        break
        finally:
            if part.exists() and not part.stat().st_size:
                part.unlink()
        if is_whole(part, size, sha256, feedback):
            os.replace(part, path)
            return
        part.unlink(missing_ok=True)
    raise DownloadFault(
        "what arrived fails the checksum test, and was deleted; a network that wants you to sign "
        "in, or a filter, may have sent something else"
    )
