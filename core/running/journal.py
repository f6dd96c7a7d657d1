"""Keeps the finished tasks of a long job, so that the same job can continue after a stop.

A journal is an SQLite file that is named after the job's settings. Only the run that holds its lock
uses it, and only the same code reads it back, so it needs no version. A fault in it never fails a
job: that run goes on without it.
"""

from __future__ import annotations

import itertools
import pickle  # nosec B403: the journal is in the user's profile, as the plugin's code is
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..feedback import Feedback
from ..tasks import Pairs, Result, Task
from .fingerprint import Fingerprint

EVERY_SECONDS = 2.0  # so a shorter job writes nothing
KEPT_DAYS = 7
RESERVE_BYTES = 1e9
TABLES = """
    CREATE TABLE IF NOT EXISTS inputs (digest TEXT);
    CREATE TABLE IF NOT EXISTS results (series INT, task INT, result BLOB, UNIQUE (series, task));
"""


class Journal:
    """The finished tasks of a job. Their series come in the same order in every run."""

    def __init__(self, folder: Path, job: Fingerprint, feedback: Feedback) -> None:
        self.path = folder / f"{job.settings}.sqlite"
        self.is_ours = False  # whether this run has taken the file
        self._job, self._feedback = job, feedback
        self._series = itertools.count()
        self._store: sqlite3.Connection | None = None
        self._digest: Future[str] | None = None
        self._unsaved: list[tuple[int, int, bytes]] = []
        self._saved_at, self._is_on, self._is_signed = time.monotonic(), True, False
        self._may_read = self.path.exists()
        _remove_expired(folder)

    def resumed(
        self, work: Callable[[Iterable[Task]], Pairs[Task, Result]], tasks: Iterable[Task]
    ) -> Pairs[Task, Result]:
        """The kept results of the leading tasks, and then those that `work` gives for the rest."""
        return self._resumed(next(self._series), work, iter(tasks))

    def close(self, is_finished: bool) -> None:
        """Close the file, which stays: whoever puts the outputs in their place removes it."""
        if not is_finished and (self._store is not None or self._unsaved and self._is_long()):
            self._save()
        if self._store is not None:
            self._store.close()

    def _resumed(
        self,
        series: int,
        work: Callable[[Iterable[Task]], Pairs[Task, Result]],
        tasks: Iterator[Task],
    ) -> Pairs[Task, Result]:
        for done, task in enumerate(tasks):
            if found := self._recall(series, done):
                self._feedback.forget_pace()
                yield task, found[0]
                continue
            for number, pair in enumerate(work(itertools.chain([task], tasks)), start=done):
                self._keep(series, number, pair[1])
                yield pair
            return

    def _recall(self, series: int, task: int) -> list[Any]:
        """A task's kept result in a list, or an empty list if there is none."""
        with self._or_go_without():
            if self._may_read and self._store is None:
                self._take_over()
            if self._may_read and self._store is not None:
                query = "SELECT result FROM results WHERE series = ? AND task = ?"
                rows = self._store.execute(query, (series, task)).fetchall()
                return [pickle.loads(row[0]) for row in rows]  # nosec B301: see the import
        return []

    def _take_over(self) -> None:
        try:
            signed = self._open().execute("SELECT digest FROM inputs").fetchall()
        except sqlite3.DatabaseError as error:
            if isinstance(error, sqlite3.OperationalError) or self._store is None:
                raise
            self._store.close()  # it is damaged
            self._store, signed = None, []
            self.path.unlink()
        store = self._open()
        if signed and signed[0][0] == self._content().result() and self._job.is_unchanged():
            self._is_signed = True
            [(count,)] = store.execute("SELECT count(*) FROM results")
            self._feedback.tell(
                f"Continuing an unfinished run with the same inputs and settings: {count:,} "
                "finished tasks are reused."
            )
            return
        if signed:
            self._feedback.tell("An unfinished run had other inputs, so its work is not used.")
        self._may_read = False
        store.executescript("DELETE FROM inputs; DELETE FROM results; VACUUM;")

    def _keep(self, series: int, task: int, result: object) -> None:
        if self._is_on:
            self._unsaved.append((series, task, pickle.dumps(result, protocol=5)))
            can_sign = not self._is_signed and self._store and self._digest and self._digest.done()
            if can_sign or self._is_long():
                self._save()

    def _is_long(self) -> bool:
        """Whether it is long since the last save."""
        return time.monotonic() - self._saved_at >= EVERY_SECONDS

    def _save(self) -> None:
        with self._or_go_without():
            if self._store is None:  # whatever is there now is another run's
                self._open().executescript("DELETE FROM inputs; DELETE FROM results;")
            store, digest = self._open(), self._content()
            if not self._job.is_unchanged():
                self._stop("an input has changed since the run began")
                return
            # The outputs may be on the same disk, and come first.
            size = self.path.stat().st_size + sum(len(row[2]) for row in self._unsaved)
            if shutil.disk_usage(self.path.parent).free < max(size, RESERVE_BYTES):
                self._stop(f"the disk of '{self.path.parent}' is nearly full")
                return
            with store:
                store.executemany("INSERT OR REPLACE INTO results VALUES (?, ?, ?)", self._unsaved)
                if not self._is_signed and digest.done() and self._job.is_unchanged():
                    store.execute("INSERT INTO inputs VALUES (?)", (digest.result(),))
                    self._is_signed = True
        self._unsaved, self._saved_at = [], time.monotonic()

    def _content(self) -> Future[str]:
        """Large inputs take a while to read, and the job goes on beside that."""
        if self._digest is None:
            reader = ThreadPoolExecutor(1)
            self._digest = reader.submit(self._job.content)
            reader.shutdown(wait=False)
            wait([self._digest], timeout=0.3)
        return self._digest

    def _open(self) -> sqlite3.Connection:
        if self._store is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._store = sqlite3.connect(self.path, timeout=0)
            self._store.executescript(
                "PRAGMA page_size = 65536; PRAGMA locking_mode = EXCLUSIVE; "
                f"BEGIN EXCLUSIVE; {TABLES} COMMIT;"
            )
            self.is_ours = True
        return self._store

    @contextmanager
    def _or_go_without(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, pickle.UnpicklingError) as error:
            is_taken = "locked" in str(error)
            self._stop("the same job is running elsewhere" if is_taken else str(error))

    def _stop(self, reason: str) -> None:
        if self._store is not None:
            self._store.close()
        self._store, self._unsaved, self._is_on, self._may_read = None, [], False, False
        self._feedback.tell(
            f"From here on the work is not kept for continuing after a stop: {reason}."
        )


def _remove_expired(folder: Path) -> None:
    with suppress(OSError):
        for file in folder.iterdir():
            if time.time() - file.stat().st_mtime > KEPT_DAYS * 86_400:
                file.unlink()
