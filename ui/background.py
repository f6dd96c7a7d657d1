"""Runs algorithms one after another as background tasks, with their progress in the message bar."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
)
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton

from .translation import tr

TITLE = "Terrakrig"


class Step(NamedTuple):
    text: str
    algorithm: str
    parameters: dict[str, Any]


class _Feedback(QgsProcessingFeedback):
    error = ""

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.error = error
        super().reportError(error, fatalError)


class Background:
    """Runs one series of steps at a time, and shows one message at a time."""

    def __init__(self, bar: Any) -> None:
        self._bar = bar
        self._message: Any = None
        self._task: Any = None

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    def start(self, steps: Sequence[Step], then: Callable[[str | None], None]) -> None:
        """`then` gets None after success, and otherwise the error, which is empty after Cancel."""
        self._steps, self._then = steps, then
        self._run(0)

    def show(
        self, text: str, level: Any, buttons: dict[str, Callable[[], None]], *more: Any
    ) -> None:
        self.clear()
        self._message = self._bar.createMessage(TITLE, text)
        for widget in more:
            self._message.layout().addWidget(widget)
        for label, action in buttons.items():
            self._message.layout().addWidget(button := QPushButton(label))
            button.clicked.connect(lambda checked=False, action=action: action())
        self._bar.pushWidget(self._message, level, 0)

    def clear(self) -> None:
        if self._message is not None and not sip.isdeleted(self._message):
            self._bar.popWidget(self._message)
        self._message = None

    def withdraw(self) -> None:
        if self._task is not None:
            self._task.executed.disconnect(self._finished)
            self._task.cancel()
            self._task.waitForFinished(5000)
        self._task = None
        self.clear()

    def _run(self, index: int) -> None:
        self._index, step = index, self._steps[index]
        algorithm = QgsApplication.processingRegistry().algorithmById(f"terrakrig:{step.algorithm}")
        # A task borrows these two, so they must outlive it, and the one before may not be gone yet.
        self._before = getattr(self, "_borrowed", None)
        self._borrowed = QgsProcessingContext(), _Feedback()
        self._task = QgsProcessingAlgRunnerTask(algorithm, step.parameters, *self._borrowed)
        self._task.executed.connect(self._finished)
        self._progress = QProgressBar()
        self._progress.setMaximumWidth(200)
        self._task.progressChanged.connect(self._advance)
        count = (
            tr(" ({} of {})").format(index + 1, len(self._steps)) if len(self._steps) > 1 else ""
        )
        text = tr("{}. You can go on working.").format(step.text + count)
        self.show(text, Qgis.MessageLevel.Info, {tr("Cancel"): self._task.cancel}, self._progress)
        QgsApplication.taskManager().addTask(self._task)

    def _advance(self, percent: float) -> None:
        if not sip.isdeleted(self._progress):  # the user may have closed the message
            self._progress.setValue(round(percent))

    def _finished(self, succeeded: bool, results: Any) -> None:
        feedback, self._task = self._borrowed[1], None
        self.clear()
        if feedback.isCanceled() or not succeeded:
            self._then(
                "" if feedback.isCanceled() else feedback.error or tr("It could not be run.")
            )
        elif self._index + 1 < len(self._steps):
            self._run(self._index + 1)
        else:
            self._then(None)
