"""What the steps of one set-up share: the connection, the log, progress and a scratch folder."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from .. import process
from ..downloading import Transport
from ..process import Feedback, Outcome

MICROMAMBA_RELEASES = "https://github.com/mamba-org/micromamba-releases/releases/download"
PYTORCH_WHEELS = "https://download.pytorch.org/whl"


@dataclass(frozen=True)
class Connection:
    transport: Transport
    proxy_variables: Callable[[str], Mapping[str, str]]  # for a program that calls this address
    micromamba_releases: str = MICROMAMBA_RELEASES
    pytorch_wheels: str = PYTORCH_WHEELS


@dataclass
class Workshop:
    connection: Connection
    feedback: Feedback
    scratch: Path
    holding: Sequence[int] = ()  # the set-up's lock, which a program that outlives QGIS must keep
    _percent: float = field(default=0.0, init=False)

    def advance(self, percent: float) -> None:
        """The bar never goes back, though a step may be repeated."""
        if percent > self._percent:
            self._percent = percent
            self.feedback.setProgress(percent)

    def environment(self, program: str | Path) -> dict[str, str]:
        """Temporary files go where the room was checked, and where the next set-up clears them."""
        temporary = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self.scratch))
        return {**process.clean_environment(program), **temporary}

    def run(
        self, command: Sequence[str | Path], environment: Mapping[str, str] | None = None
    ) -> Outcome:
        environment = environment or self.environment(command[0])
        return process.run(command, self.feedback, environment, self.holding)

    def python(
        self, python: Path, *arguments: str | Path, environment: Mapping[str, str] | None = None
    ) -> Outcome:
        """Isolated from the current folder and from the user's own packages."""
        return self.run([python, "-I", "-X", "utf8", *arguments], environment)
