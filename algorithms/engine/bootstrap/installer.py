"""Makes, extends, updates and repairs the engine, and collects its files for another computer.

A download that fails never costs an engine that works: that is changed only once the new files are
at hand, or else it waits in another folder until its successor is whole.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ....errors import UserError
from ....system.locking import try_lock
from ....system.paths import reachable
from ....system.windows import IS_WINDOWS, allows_long_paths
from ....system.workfolders import remove
from ..process import Feedback, stop_if_cancelled
from .folder import EngineFolder
from .locks import BASE, MAMBA, PYTHON, Lock, Locked
from .micromamba import Micromamba
from .pip import Pip
from .platforms import OWN_PYTHON, this_platform
from .pythons import Python, describe, system_python, try_imports
from .remedies import AGAIN, require_success, unwritable
from .supply import Supply
from .workshop import Connection, Workshop

UNPACKED = 4  # bytes on disk for each byte of a download
DOWNLOADED, INSTALLED = 60, 90  # per cent of the progress bar
# Beyond this, the paths of the libraries' deepest modules pass Windows's 260 characters.
LONGEST_FOLDER = 135


def set_up(
    engine: EngineFolder,
    extras: Sequence[str],
    connection: Connection,
    feedback: Feedback,
    files: Path | None = None,
) -> list[str]:
    """Bring the engine up to date, and return its sets. With `files`, nothing is downloaded."""
    lock = Lock(this_platform())
    lock.sets_for(extras)  # which refuses one that does not exist here
    if IS_WINDOWS and len(str(engine.path)) > LONGEST_FOLDER and not allows_long_paths():
        raise UserError(
            f"The path '{engine.path}' is too long for the engine. Start QGIS with a shorter "
            "--profiles-path, or have 'Enable Win32 long paths' switched on in Windows."
        )
    with _workshop(engine, connection, feedback) as shop:
        _restore_former(engine)
        sets = lock.sets_for(extras, engine.held())
        supply = Supply(files or engine.downloads, shop, files is not None, DOWNLOADED)
        _Installer(engine, lock, sets, supply, shop).run()
        remove(reachable(engine.downloads))
    return sets


def collect(
    engine: EngineFolder,
    lock: Lock,
    extras: Sequence[str],
    folder: Path,
    connection: Connection,
    feedback: Feedback,
) -> list[Locked]:
    """Download all the files of an engine into the folder, and return them."""
    rows = lock.files([PYTHON, *lock.sets_for(extras)])
    with _workshop(engine, connection, feedback) as shop:
        pip = Pip(_python_with_pip(engine, shop), shop)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            supply = Supply(folder, shop, False, 100)
            supply.expect(rows, folder, 0)
            supply.fetch(rows)
            supply.fetch_wheels(rows, pip, OWN_PYTHON)
        except OSError as error:
            raise unwritable(error, folder) from error
    return rows


def _python_with_pip(engine: EngineFolder, shop: Workshop) -> Path:
    """The engine's, or else one that lasts as long as the workshop."""
    if describe(engine.python, shop):
        return engine.python
    lock, helper = Lock(this_platform()), EngineFolder(shop.scratch)
    base = system_python(lock.platform, shop) if lock.platform.is_linux else None
    _make_python(helper, base, lock.files([PYTHON]), Supply(shop.scratch, shop, False, 0), shop)
    return helper.python


class _Installer:
    def __init__(
        self, engine: EngineFolder, lock: Lock, sets: list[str], supply: Supply, shop: Workshop
    ) -> None:
        self._engine, self._lock, self._sets = engine, lock, sets
        self._supply, self._shop, self._say = supply, shop, shop.feedback.pushInfo
        self._before = engine.installed()

    def run(self) -> None:
        engine = self._engine
        python = describe(engine.python, self._shop) if self._before else None
        # A set that an update has changed may name modules that are not there yet.
        current = [name for name in self._before if not self._has_changed(name)]
        if self._before and (
            python is None or engine.fault.exists() or self._fail_to_load(current)
        ):
            fault = "no longer starts" if python is None else "is damaged"
            self._say(f"The engine in {engine.path} {fault}, so it is rebuilt.")
        elif python is not None and self._can_stay(python) and self._update(python):
            return
        self._rebuild()

    def _has_changed(self, name: str) -> bool:
        return self._before.get(name) != self._lock.digest(name)

    def _fail_to_load(self, sets: Sequence[str]) -> bool:
        return try_imports(self._engine.python, sets, self._shop).code != 0

    def _can_stay(self, python: Python) -> bool:
        """Whether pip alone can do what is needed."""
        lock, sets = self._lock, self._sets
        if python.version not in lock.platform.pythons:
            return False
        if self._engine.is_virtual:
            return not lock.needs_own_python(sets)
        wanted = {row.conda_stem for row in lock.files([PYTHON, *sets]) if row.is_conda}
        present = {path.stem for path in (self._engine.path / "conda-meta").glob("*.json")}
        return wanted == present

    def _update(self, python: Python) -> bool:
        """In place. Returns False if the engine must be rebuilt after all."""
        engine, added = self._engine, set(self._sets) - set(self._before)
        wheels = [row for row in self._lock.files(self._sets, python.version) if row.is_wheel]
        settled = self._lock.files(set(self._sets) - added, python.version)
        names = {row.name for row in wheels} - {row.name for row in settled}
        # An added set's packages may be there in part, from an attempt that was interrupted.
        due = [r for r in wheels if python.packages.get(r.name) != r.version or r.name in names]
        if not due and not added and engine.is_current(self._lock):
            self._say(f"The engine in {engine.path} is up to date.")
            return True
        if self._supply.offline and engine.is_virtual and not self._supply.has(due):
            return False  # such a folder is for the engine's own version of Python
        self._say(f"Updating the engine in {engine.path}.")
        self._announce(due)
        self._supply.fetch(due)
        self._supply.fetch_wheels(due, Pip(engine.python, self._shop), python.version)
        replaces = any(python.packages.get(row.name, row.version) != row.version for row in due)
        if replaces:
            engine.mark_unfinished()
        self._install(due, over=not replaces)
        if self._fail_to_load(self._sets):
            self._say("Its libraries do not load, so it is rebuilt.")
            return False
        self._finish()
        return True

    def _rebuild(self) -> None:
        engine, lock, supply, shop = self._engine, self._lock, self._supply, self._shop
        is_own = supply.offline or lock.needs_own_python(self._sets)
        base = None if is_own else system_python(lock.platform, shop)
        version = base.version if base else OWN_PYTHON
        rows = lock.files(self._sets if base else [PYTHON, *self._sets], version)
        wheels = [row for row in rows if row.is_wheel]
        origin = f"from {base.path}" if base else f"with a Python {version} of its own"
        self._say(f"Making the engine in {engine.path}, {origin}.")
        if not engine.installed():
            _clear(engine.path)
        self._announce(rows)
        supply.fetch(rows)
        with _replacing(engine):
            _make_python(engine, base, rows, supply, shop)
            supply.fetch_wheels(wheels, Pip(engine.python, shop), version)
            self._install(wheels, over=False)
            outcome = try_imports(engine.python, self._sets, shop)
            require_success(outcome, "Loading the libraries", engine.path)
            self._finish()

    def _announce(self, rows: Sequence[Locked]) -> None:
        self._engine.downloads.mkdir(exist_ok=True)
        self._supply.expect(rows, self._engine.home, UNPACKED * sum(row.size for row in rows))

    def _install(self, wheels: Sequence[Locked], over: bool) -> None:
        self._shop.advance(DOWNLOADED)
        if wheels:
            self._say(f"Installing {', '.join(f'{row.name} {row.version}' for row in wheels)}.")
            pip = Pip(self._engine.python, self._shop)
            pip.install(wheels, self._supply.folder, self._engine.path, over)
        self._shop.advance(INSTALLED)

    def _finish(self) -> None:
        if self._has_changed(BASE):  # another Numba compiles anew, and the log should say so
            for mark in self._engine.compiled.glob("*/*.complete"):
                mark.unlink()
        sets = self._sets if self._engine.is_virtual else [PYTHON, *self._sets]
        self._engine.mark_whole({name: self._lock.digest(name) for name in sets})


def _make_python(
    engine: EngineFolder, base: Python | None, rows: list[Locked], supply: Supply, shop: Workshop
) -> None:
    """With pip, and nothing else: a virtual environment of `base`, or one from the conda rows."""
    if base is not None:
        outcome = shop.python(base.path, "-m", "venv", engine.path)
    else:
        supply.fetch(rows)
        shop.feedback.pushInfo("Unpacking Python.")
        (program,) = (supply.folder / row.file for row in rows if row.source == MAMBA)
        packages = [(row, supply.folder / row.file) for row in rows if row.is_conda]
        Micromamba(program, shop).create(engine.path, packages)
        outcome = shop.python(engine.python, "-m", "ensurepip")
    require_success(outcome, "Making the engine's Python", engine.home)


@contextmanager
def _replacing(engine: EngineFolder) -> Iterator[None]:
    """An engine that is whole steps aside, and comes back unless the work succeeds."""
    if engine.installed():
        engine.remember_sets()
        engine.path.rename(engine.former)
    try:
        yield
    finally:
        with suppress(UserError, OSError):  # the next set-up does it then
            _restore_former(engine)


def _restore_former(engine: EngineFolder) -> None:
    receipt = engine.former / engine.receipt.name
    if receipt.exists() and not engine.installed():
        _clear(engine.path)
        engine.former.rename(engine.path)
    elif engine.former.exists():
        receipt.unlink(missing_ok=True)  # so that what cannot be deleted never comes back
        _clear(engine.former)


def _clear(folder: Path) -> None:
    if not remove(reachable(folder, 260)):
        raise UserError(
            f"The old engine in '{folder}' could not be removed. Wait for Terrakrig's other jobs "
            f"to end, or close QGIS and delete that folder. Then {AGAIN}."
        )


@contextmanager
def _workshop(
    engine: EngineFolder, connection: Connection, feedback: Feedback
) -> Iterator[Workshop]:
    """For one set-up at a time."""
    scratch, path = engine.home / "work", engine.home / "setup.lock"
    try:
        engine.home.mkdir(parents=True, exist_ok=True)
        if (claim := try_lock(path)) is None:
            feedback.pushInfo("Waiting for another set-up of the engine to finish.")
        while claim is None:
            stop_if_cancelled(feedback)
            time.sleep(0.2)
            claim = try_lock(path)
        with claim:
            remove(reachable(scratch, 260))
            scratch.mkdir(exist_ok=True)
            try:
                yield Workshop(connection, feedback, scratch, [claim.fileno()])
            finally:
                remove(reachable(scratch, 260))
    except OSError as error:
        raise unwritable(error, engine.home) from error
