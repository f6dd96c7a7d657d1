"""How a computation reports to whoever started it."""

from __future__ import annotations

from collections.abc import Callable

Listener = Callable[[str, object], None]


class Feedback:
    """Passes messages and progress to a listener, and keeps the messages for the report."""

    def __init__(self, listener: Listener | None = None) -> None:
        self.send: Listener = listener or (lambda kind, content: None)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._span = (0.0, 1.0)

    def info(self, text: str) -> None:
        self.notes.append(text)
        self.send("info", text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self.send("warning", text)

    def stage(self, start: float, end: float) -> None:
        """Make the following progress fill the part of the whole job from `start` to `end`."""
        self._span = (start, end)
        self.progress(0.0)

    def progress(self, share: float) -> None:
        start, end = self._span
        self.send("progress", start + (end - start) * share)
