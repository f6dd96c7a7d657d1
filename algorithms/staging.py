"""Files are written in a hidden folder beside their place, and moved there when all are whole."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path

from ..errors import UserError
from ..ui.styles import is_ours

# What GDAL and QGIS keep beside a file about its old content.
STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")


class Staging:
    def __init__(self) -> None:
        self._stages: dict[Path, Path] = {}  # by the folder that they serve

    @property
    def folders(self) -> list[Path]:
        return list(self._stages.values())

    def stage_for(self, folder: Path) -> Path:
        if folder not in self._stages:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                self._stages[folder] = Path(tempfile.mkdtemp(prefix=".terrakrig-", dir=folder))
            except OSError as error:
                raise UserError(
                    f"The folder '{folder}' cannot be written to ({error.strerror}). "
                    "Choose another place for the output."
                ) from error
        return self._stages[folder]

    def publish(self) -> None:
        for folder, stage in list(self._stages.items()):
            try:
                _move_all(stage, folder)
            except OSError as error:
                kept, self._stages = ", ".join(map(str, self.folders)), {}
                raise UserError(
                    f"An output could not be put in its place ({error}). Perhaps the old file is "
                    f"open in QGIS or another program. The new results are kept in {kept}."
                ) from error

    def discard(self) -> None:
        for stage in self._stages.values():
            shutil.rmtree(stage, ignore_errors=True)


def _move_all(stage: Path, folder: Path) -> None:
    # A file sorts before its own sidecars, so those that are removed here are the old ones.
    for file in sorted(stage.iterdir()):
        target = folder / file.name
        if file.suffix == ".qml" and target.exists() and not is_ours(target):
            continue
        os.replace(file, target)
        for ending in STALE_ENDINGS:
            target.with_name(target.name + ending).unlink(missing_ok=True)
        if file.suffix == ".shp":
            target.with_suffix(".qix").unlink(missing_ok=True)
