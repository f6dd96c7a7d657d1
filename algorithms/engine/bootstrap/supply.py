"""Gets locked files into a folder, each tested against its checksum."""

from __future__ import annotations

import html
import re
import shutil
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from urllib.parse import quote, unquote, urljoin, urlsplit

from ....errors import UserError
from ....system.paths import ordinary
from ..downloading import DownloadFault, download, is_whole
from . import locks
from .locks import Lock, Locked
from .micromamba import Micromamba
from .pip import Pip
from .platforms import this_platform
from .remedies import OFFLINE, disk_full, is_disk_full, require_room, size_text
from .workshop import Workshop

BATCH_BYTES = 30e6  # pip keeps a call's files only if all arrive, and says nothing until then


class Supply:
    """With `offline`, the folder is the user's: it is only read, and nothing is downloaded.

    Downloading fills the progress bar up to `percent`.
    """

    def __init__(self, folder: Path, shop: Workshop, offline: bool, percent: float) -> None:
        self.folder, self._shop, self.offline, self._percent = folder, shop, offline, percent
        self._whole: set[str] = set()
        self._done, self._due = 0, 1

    def expect(self, rows: Sequence[Locked], disk: Path, more_bytes: int) -> None:
        """Announce all that will be needed, if the disk has room for it and for so much more."""
        missing = self._missing(rows)
        if missing and self.offline:
            names = ", ".join(row.file for row in missing[:3]) + ", ..." * (len(missing) > 3)
            raise UserError(
                f"The folder '{ordinary(self.folder)}' lacks {len(missing)} of the engine's files, "
                f"or they are damaged: {names}. Run 'Download the engine for another computer' "
                f"with this version of Terrakrig, for {this_platform().title} and with the extras "
                "that you want, and copy its whole folder here."
            )
        self._done, self._due = 0, sum(row.size for row in missing)
        require_room(disk, self._due + more_bytes)
        if missing:
            self._shop.feedback.pushInfo(
                f"Downloading {len(missing)} file(s) with {size_text(self._due)}."
            )

    def has(self, rows: Sequence[Locked]) -> bool:
        return not self._missing(rows)

    def fetch(self, rows: Sequence[Locked]) -> None:
        """Those that do not come through pip. micromamba goes first: it knows conda-forge."""
        for row in sorted(self._missing(rows), key=lambda row: row.source != locks.MAMBA):
            if row.source != locks.INDEX and not self._take_from_path(row):
                self._download(row, self._address(row))

    def fetch_wheels(self, rows: Sequence[Locked], pip: Pip, python: str) -> None:
        """pip follows the user's pip settings, but cannot pass every proxy that QGIS can."""
        missing, complaint = self._missing(rows), ""
        index = pip.index() if missing else ""
        for batch in _batches(missing):
            if not complaint:
                self._shop.feedback.pushConsoleInfo(f"pip: {', '.join(r.name for r in batch)}")
                outcome = pip.download(batch, python, self.folder, index)
                if outcome.code != 0 and is_disk_full(outcome, self.folder):
                    raise disk_full(self.folder)
                if self.has(batch):
                    self._count(sum(row.size for row in batch))
                    continue
                complaint = outcome.last_words or "It took other files than the locked ones."
                self._shop.feedback.pushInfo("pip failed, so QGIS's own connection is tried.")
            try:
                for row in self._missing(batch):
                    self._download(row, self._link(row, index))
            except UserError as error:
                if self._shop.feedback.isCanceled():
                    raise
                raise UserError(f"{error}\npip said: {_without_logins(complaint)}") from error

    def _missing(self, rows: Sequence[Locked]) -> list[Locked]:
        for row in rows:
            path, feedback = self.folder / row.file, self._shop.feedback
            if row.file not in self._whole and is_whole(path, row.size, row.sha256, feedback):
                self._whole.add(row.file)
        return [row for row in rows if row.file not in self._whole]

    def _take_from_path(self, row: Locked) -> bool:
        """The very same micromamba may be installed already."""
        found = shutil.which("micromamba") if row.source == locks.MAMBA else None
        if not (found and is_whole(Path(found), row.size, row.sha256, self._shop.feedback)):
            return False
        shutil.copyfile(found, self.folder / row.file)
        self._count(row.size)
        return True

    def _address(self, row: Locked) -> str:
        connection = self._shop.connection
        if row.source == locks.MAMBA:
            _, version, build, platform = row.file.removesuffix(".exe").split("-", 3)
            return f"{connection.micromamba_releases}/{version}-{build}/micromamba-{platform}"
        if row.source == locks.PYTORCH:
            return f"{connection.pytorch_wheels}/{row.version.partition('+')[2]}/{quote(row.file)}"
        return f"{self._channel}/{row.source}/{quote(row.file)}"

    @cached_property
    def _channel(self) -> str:
        """This computer's micromamba is asked, whichever platform the files are for."""
        (own,) = (row for row in Lock(this_platform()).rows if row.source == locks.MAMBA)
        supply = self if self.has([own]) else Supply(self._shop.scratch, self._shop, False, 0)
        supply.fetch([own])
        return Micromamba(supply.folder / own.file, self._shop).channel()

    def _link(self, row: Locked, index: str) -> str:
        """From the package's page in the index."""
        page = f"{index}/{row.name}/"
        try:
            blocks = self._shop.connection.transport(page, 0, self._shop.feedback)
            text = b"".join(block.content for block in blocks).decode(errors="replace")
        except DownloadFault as fault:
            raise _not_downloaded(row, page, str(fault)) from fault
        for link in re.findall(r"""href=["']([^"'#]+)""", text):
            if unquote(urlsplit(link).path).rpartition("/")[2] == row.file:
                return urljoin(page, html.unescape(link))
        raise _not_downloaded(row, page, "that page does not list it")

    def _download(self, row: Locked, address: str) -> None:
        shop, before = self._shop, self._done
        shop.feedback.pushConsoleInfo(_without_logins(address))
        try:
            download(
                shop.connection.transport,
                *(address, self.folder / row.file, row.size, row.sha256),
                shop.feedback,
                lambda got: self._count(before + got - self._done),
            )
        except DownloadFault as fault:
            raise _not_downloaded(row, address, str(fault)) from fault
        self._whole.add(row.file)

    def _count(self, size: int) -> None:
        self._done += size
        self._shop.advance(self._percent * min(self._done / max(self._due, 1), 1))


def _batches(rows: Sequence[Locked]) -> Iterator[list[Locked]]:
    batch: list[Locked] = []
    for row in sorted(rows, key=lambda row: row.size):
        if batch and sum(own.size for own in batch) + row.size > BATCH_BYTES:
            yield batch
            batch = []
        batch.append(row)
    if batch:
        yield batch


def _without_logins(text: str) -> str:
    return re.sub(r"//[^/@\s]+@", "//", text)


def _not_downloaded(row: Locked, address: str, cause: str) -> UserError:
    return UserError(
        _without_logins(f"{row.file} could not be downloaded from {address} ({cause}). ")
        + "Check the connection and the proxy under Settings > Options > Network, and run this "
        f"again: it continues where it stopped. {OFFLINE}"
    )
