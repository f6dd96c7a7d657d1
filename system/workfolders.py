"""Hidden folders for work in progress, which a later run clears if their owner was killed."""

from __future__ import annotations

import os
import platform
import shutil
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from .locking import try_lock

PREFIX, OWNER = ".terrakrig-", ".owner"


def _this_computer() -> bytes:
    """A lock says nothing of an owner on another computer that shares or mirrors the folder."""
    return (os.environ.get("COMPUTERNAME") or platform.node() or "unnamed").encode(errors="replace")


class WorkFolder:
    def __init__(self, path: Path, claim: BinaryIO | None) -> None:
        self.path, self._claim = path, claim

    @classmethod
    def inside(cls, parent: Path, private: bool = False) -> WorkFolder:
        """A new one. Unless it is private, it inherits the permissions of its parent.

        On Windows, a file keeps the permissions of the folder that it was made in when it is
        moved. So a file from a private folder, such as `mkdtemp` makes, would stay private.
        """
        path, claim = parent / f"{PREFIX}{os.urandom(4).hex()}", None
        path.mkdir(0o700 if private else 0o777)
        with suppress(OSError):  # without a signed claim it is never taken for abandoned
            if claim := try_lock(path / OWNER):
                claim.write(_this_computer())
        return cls(path, claim)

    @classmethod
    def if_abandoned(cls, path: Path) -> WorkFolder | None:
        """Takes it over, if its owner on this computer has ended."""
        with suppress(OSError):
            if (path / OWNER).stat().st_size and (claim := try_lock(path / OWNER)):
                if claim.read() == _this_computer():
                    return cls(path, claim)
                claim.close()
        return None

    def release(self) -> None:
        """Leave it to a later run."""
        if self._claim is not None:
            self._claim.close()

    def keep(self) -> None:
        """Leave it for good."""
        self.release()
        with suppress(OSError):
            (self.path / OWNER).unlink()

    def remove(self) -> None:
        """What is still open elsewhere stays, with the claim, for a later run to clear."""
        with suppress(OSError):
            left = [own for own in self.path.iterdir() if own.name != OWNER and not remove(own)]
            self.release()
            if not left:
                remove(self.path)
        self.release()


def abandoned_in(parent: Path) -> Iterator[WorkFolder]:
    with suppress(OSError):
        for name in os.listdir(parent):
            if name.startswith(PREFIX) and (found := WorkFolder.if_abandoned(parent / name)):
                yield found


def remove(path: Path) -> bool:
    """Delete a file or a folder as far as possible, and return whether it is gone."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()
    if os.name == "nt" and path.is_dir():  # which does not delete read-only files
        for file in path.rglob("*"):
            with suppress(OSError):
                file.chmod(stat.S_IWRITE)
        shutil.rmtree(path, ignore_errors=True)
    return not os.path.lexists(path)
