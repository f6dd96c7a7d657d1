"""One job in the engine. core/tools/engine.py is the other end."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeedback

from ... import jobs
from ...errors import UserError
from . import location, settings
from .install import install
from .process import Child

LAUNCHER = Path(__file__).resolve().parents[2] / "core" / "tools" / "launch.py"
NO_ENGINE = (
    "Terrakrig's engine is not set up yet: run 'Set up the engine' in the Processing toolbox, "
    "or 'qgis_process run terrakrig:setupengine'."
)


class Job:
    """Making one starts the engine, which loads its libraries while QGIS reads the layers."""

    def __init__(self, tool: str, feedback: QgsProcessingFeedback) -> None:
        if not location.is_ready():
            if not location.environment_folder().exists():
                raise UserError(NO_ENGINE)
            install((), feedback)  # the user has asked for an engine, and it is unfinished or old
        self._feedback, self._memory_gb = feedback, settings.most_memory_gb()
        self._journal: Path | None = None
        python = location.chosen_python() or location.own_python()
        self._child = Child([python, LAUNCHER, tool, location.home() / "compiled"])

    def run(
        self, arguments: dict[str, Any], scratch: Sequence[Path], scheduler: str | None
    ) -> dict[str, Any]:
        """`scheduler` is None for a tool without long jobs, and empty for this computer."""
        feedback = self._feedback
        job: jobs.Job = {
            "arguments": arguments,
            "scratch": list(map(str, scratch)),
            "scheduler": scheduler or "",
            "unfinished": "" if scheduler is None else str(location.unfinished_folder()),
            "memory_gb": self._memory_gb,
        }
        self._child.tell(json.dumps(job))
        for line in self._child.lines(feedback):
            try:
                kind, content = json.loads(line)
            except (ValueError, TypeError):  # such as the greeting of a wrapper round Python
                kind, content = "info", line
            if kind == "result":
                return dict(content)
            if kind == "error":
                raise UserError(content)
            if kind == "progress":
                feedback.setProgress(100 * content)
            elif kind == "journal":
                self._journal = Path(content)
            else:
                (feedback.pushWarning if kind == "warning" else feedback.pushInfo)(content)
        raise UserError(self._cause_of_death())

    def remove_journal(self) -> None:
        """Once the outputs are in place. Its folder goes too, unless it holds another's."""
        if self._journal is not None:
            with suppress(OSError):
                self._journal.unlink()
                Path(f"{self._journal}-journal").unlink(missing_ok=True)  # SQLite's, after a kill
                self._journal.parent.rmdir()

    def stop(self) -> None:
        self._child.stop()

    def _cause_of_death(self) -> str:
        code = self._child.wait()
        if code == 1:
            last_words = "\n".join(self._child.complaints)
            return (
                "The engine failed, and no output was written or changed. Run 'Set up the engine' "
                f"to check it; if that passes, this is a fault in Terrakrig.\n{last_words}"
            )
        return (
            f"The engine was stopped before it finished (code {code}), and no output was written "
            "or changed. If you did not stop it, the computer probably ran out of memory: close "
            "other programs, and run again."
        )
