"""Makes, extends and repairs the engine's virtual environment."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from qgis.core import QgsProcessingFeedback
from qgis.PyQt.QtCore import QLockFile

from ...errors import UserError
from . import location
from .interpreter import answers, find_base_python
from .process import Child, stop_if_cancelled

# What each set of requirements must make importable.
MODULES = {
    "base": (
        *("numpy", "scipy", "numba", "rasterio", "pyproj"),
        *("threadpoolctl", "dateutil", "matplotlib", "jinja2", "netCDF4"),
        *("sklearn", "skimage"),
    ),
    "sam": ("torch", "torchvision", "segment_anything", "timm", "mobile_sam"),
    "cluster": ("distributed",),
}


def install(extras: Sequence[str], feedback: QgsProcessingFeedback) -> list[str]:
    """Bring the environment up to date, and return the sets of requirements that it holds."""
    with _only_installer(feedback):
        before, python = location.installed(), location.own_python()
        names = [name for name in MODULES if name in ("base", *before, *extras)]
        wanted = {name: location.fingerprint(name) for name in names}
        # A set that an update has changed may name packages that are not there yet.
        unchanged = [name for name in names if before.get(name) == wanted[name]]
        sound = bool(before) and _imports(python, unchanged, feedback)
        if sound and before == wanted:
            feedback.pushInfo(f"The engine in {location.environment_folder()} is up to date.")
            return names
        if not sound:
            _create(feedback)
        files = [location.REQUIREMENTS / f"{name}.txt" for name in names]
        packages = [line for file in files for line in file.read_text(encoding="utf-8").split()]
        feedback.pushInfo(f"Installing with pip: {', '.join(packages)}")
        location.receipt().unlink(missing_ok=True)
        pip = ["-m", "pip", "install", "--no-input", "--disable-pip-version-check"]
        try:
            _run([python, *pip, "--only-binary=:all:", "--progress-bar=off", *packages], feedback)
        except UserError:
            # An extra that cannot be had must not cost the user an engine that works.
            if sound and not feedback.isCanceled() and _imports(python, unchanged, feedback):
                location.receipt().write_text(json.dumps(before), encoding="utf-8")
            raise
        location.receipt().write_text(json.dumps(wanted), encoding="utf-8")
        return names


def _imports(python: Path, names: list[str], feedback: QgsProcessingFeedback) -> bool:
    modules = ", ".join(["pip", *(module for name in names for module in MODULES[name])])
    return answers([python, "-c", f"import {modules}; print('sound')"], "sound", feedback)


def _create(feedback: QgsProcessingFeedback) -> None:
    folder, base = location.environment_folder(), find_base_python(feedback)
    verb = "Repairing" if folder.exists() else "Making"
    feedback.pushInfo(f"{verb} the engine in {folder}, from {base}.")
    location.receipt().unlink(missing_ok=True)
    _run([base, "-m", "venv", "--clear", folder], feedback)
    feedback.setProgress(10)


def _run(command: list[str | Path], feedback: QgsProcessingFeedback) -> None:
    child, steps = Child(command), 0
    try:
        for line in child.lines(feedback):
            feedback.pushConsoleInfo(line[:300])
            if line.startswith(("Collecting", "Installing")):
                steps += 1  # how many there will be is not known
                feedback.setProgress(100 - 90 * 0.94**steps)
        failed = child.wait()
    finally:
        child.stop()
    if failed:
        raise UserError(
            "The engine could not be installed. Check the network, the proxy settings and that "
            "1 GB of disk is free (10 GB with Segment Anything), and run 'Set up the engine' "
            "again. On a machine without a network, "
            "name a Python that has the packages in TERRAKRIG_PYTHON. Pip said:\n"
            + "\n".join(list(child.complaints)[-6:])
        )


@contextmanager
def _only_installer(feedback: QgsProcessingFeedback) -> Iterator[None]:
    location.home().mkdir(parents=True, exist_ok=True)
    lock = QLockFile(str(location.home() / "install.lock"))
    lock.setStaleLockTime(0)  # a lock is stale when its process is gone, however long it took
    if not lock.tryLock(0):
        feedback.pushInfo("Waiting for another set-up of the engine to finish.")
        while not lock.tryLock(200):
            stop_if_cancelled(feedback)
            if lock.error() != QLockFile.LockError.LockFailedError:
                raise UserError(
                    f"The folder {location.home()} cannot be written to. "
                    "Check its permissions, and that the disk is not full."
                )
    try:
        yield
    finally:
        lock.unlock()
