"""The message-bar offer to set up the engine, which then runs as a background task."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
)
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QProgressBar, QPushButton

TITLE = "Terrakrig"


class _Feedback(QgsProcessingFeedback):
    error = ""

    def reportError(self, error: str, fatalError: bool = False) -> None:
        self.error = error
        super().reportError(error, fatalError)


class SetupOffer:
    def __init__(self, bar: Any) -> None:
        self._bar = bar
        self._message: Any = None
        self._task: Any = None
        self._offer("The engine is not set up yet. Setting it up downloads about 200 MB, once.")

    def withdraw(self) -> None:
        if self._task is not None:
            self._task.executed.disconnect(self._finished)
            self._task.cancel()
            self._task.waitForFinished(5000)
        self._clear()

    def _offer(self, text: str, level: Any = Qgis.MessageLevel.Info) -> None:
        button = QPushButton("Set up the engine")
        button.clicked.connect(self._start)
        self._show(text, level, button)

    def _start(self) -> None:
        algorithm = QgsApplication.processingRegistry().algorithmById("terrakrig:setupengine")
        # The task borrows these two, so they must outlive it.
        self._context, self._feedback = QgsProcessingContext(), _Feedback()
        self._task = QgsProcessingAlgRunnerTask(algorithm, {}, self._context, self._feedback)
        self._task.executed.connect(self._finished)
        self._progress, cancel = QProgressBar(), QPushButton("Cancel")
        self._progress.setMaximumWidth(200)
        self._task.progressChanged.connect(self._advance)
        cancel.clicked.connect(self._task.cancel)
        text = "Setting up the engine. You can go on working."
        self._show(text, Qgis.MessageLevel.Info, self._progress, cancel)
        QgsApplication.taskManager().addTask(self._task)

    def _advance(self, percent: float) -> None:
        if not sip.isdeleted(self._progress):  # the user may have closed the message
            self._progress.setValue(round(percent))

    def _finished(self, succeeded: bool, results: Any) -> None:
        self._task = None
        if succeeded:
            self._clear()
            self._bar.pushSuccess(TITLE, "The engine is ready. See the Processing toolbox.")
        elif self._feedback.isCanceled():
            self._offer("The set-up of the engine was cancelled.")
        else:
            self._offer(self._feedback.error, Qgis.MessageLevel.Warning)

    def _show(self, text: str, level: Any, *widgets: Any) -> None:
        self._clear()
        self._message = self._bar.createMessage(TITLE, text)
        for widget in widgets:
            self._message.layout().addWidget(widget)
        self._bar.pushWidget(self._message, level, 0)

    def _clear(self) -> None:
        if self._message is not None and not sip.isdeleted(self._message):
            self._bar.popWidget(self._message)
        self._message = None
