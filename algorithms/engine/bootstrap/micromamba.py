"""Makes the engine's own Python: micromamba unpacks conda-forge's packages, with no network."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ....system.paths import ascii_folder, reachable
from ....system.windows import IS_WINDOWS
from ..process import Outcome, stop_if_cancelled
from .locks import Locked
from .remedies import require_success
from .workshop import Workshop

RUNTIME = "It needs a current Microsoft Visual C++ Redistributable (x64): install that. "
SETTINGS = ("CONDA", "MAMBA", "_CONDA", "_MAMBA")  # how their variables begin
HOMES = ("HOME", "USERPROFILE", "APPDATA", "LOCALAPPDATA", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")


class Micromamba:
    def __init__(self, program: Path, shop: Workshop) -> None:
        self._program, self._shop = program, shop

    def channel(self) -> str:
        """The address of conda-forge: micromamba's own, or the mirror in the user's settings."""
        with self._at_work() as (program, work):
            asking = [program, "config", "list", "channel_alias", "--all", "--json"]
            answer = self._shop.run(asking)
            if answer.code != 0:  # it cannot read the settings of every user
                answer = self._shop.run([*asking, "--no-rc"], self._apart(work))
            self._require(answer)
        alias = json.loads("\n".join(answer.output))["channel_alias"]
        return f"{alias.rstrip('/')}/conda-forge"

    def create(self, prefix: Path, packages: Sequence[tuple[Locked, Path]]) -> None:
        with self._at_work() as (program, work):
            (cache := work / "pkgs").mkdir()
            lines = ["@EXPLICIT"]
            for row, path in packages:
                stop_if_cancelled(self._shop.feedback)
                shutil.copyfile(path, cache / row.file)
                # It looks in its cache first, so this address only names the package.
                lines.append(f"http://localhost/conda-forge/{row.source}/{row.file}#{row.sha256}")
            (work / "packages.txt").write_text("\n".join(lines), "ascii")
            # Nothing in a Python for Windows depends on its place, so it can be made elsewhere.
            place = work / "python" if IS_WINDOWS else prefix
            line = [program, "create", "--yes", "--quiet", "--offline", "--no-rc"]
            line += ["--root-prefix", work, "--prefix", place, "--file", work / "packages.txt"]
            self._require(self._shop.run(line, self._apart(work)))
            if place != prefix:  # a copy gets the permissions of its new place; a move would not
                shutil.copytree(place, reachable(prefix, 200), copy_function=shutil.copyfile)

    @contextmanager
    def _at_work(self) -> Iterator[tuple[str | Path, Path]]:
        """Gives a copy of the program that may be run, and its folder.

        On Windows it cannot open a package whose path has letters beyond ASCII, or is long.
        """
        with _folder(self._shop.scratch) as work:
            program = shutil.copyfile(self._program, work / f"micromamba{'.exe' * IS_WINDOWS}")
            program.chmod(0o700)
            yield program, work

    def _apart(self, work: Path) -> dict[str, str]:
        """Variables under which it neither reads nor changes the user's own conda."""
        usual = self._shop.environment(self._program)
        kept = {name: value for name, value in usual.items() if not name.startswith(SETTINGS)}
        return {**kept, **dict.fromkeys((*HOMES, "TMPDIR", "TEMP", "TMP"), str(work))}

    def _require(self, outcome: Outcome) -> None:
        # Windows has codes with this bit for a DLL that is missing or too old.
        remedy = RUNTIME if (outcome.code or 0) >= 0xC000_0000 else ""
        step = "micromamba, which unpacks the engine's Python,"
        require_success(outcome, step, self._shop.scratch.parent, remedy)


@contextmanager
def _folder(scratch: Path) -> Iterator[Path]:
    if IS_WINDOWS:
        with ascii_folder() as folder:
            yield folder
    else:
        (folder := scratch / "micromamba").mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
