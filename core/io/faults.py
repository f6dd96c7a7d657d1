"""Stops a run at the first bad file among many, or skips such files."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ...errors import UserError
from ..feedback import Feedback


@dataclass
class Faults:
    skip: bool
    feedback: Feedback
    files: int
    most_named: float = math.inf  # skipped files, in the log
    skipped: list[str] = field(default_factory=list)  # a message for each file

    @contextmanager
    def of(self, name: str) -> Iterator[None]:
        """Put a file's name before any fault in reading it, and raise that or note it."""
        try:
            yield
        except (UserError, OSError) as error:
            cause = f"It cannot be opened ({error}). Check that it is there, and its permissions."
            cause = cause if isinstance(error, OSError) else str(error)
            message = f"'{name}' cannot be imported. {cause}"
            if not self.skip:
                option = " To go on without it, set SKIP_BAD_FILES." * (self.files > 1)
                raise UserError(message + option) from error
            self.skipped.append(message)
            if len(self.skipped) <= self.most_named:
                self.feedback.warn(f"Skipped a file: {message}")

    def nothing_left(self) -> UserError:
        """The error for a run in which no file could be used."""
        first = f"For example, {self.skipped[0]}" if self.skipped else "Choose other files."
        return UserError(f"None of the files can be used. {first}")
