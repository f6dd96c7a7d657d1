"""Estimates the time that a job still needs, from the pace of its progress."""

from __future__ import annotations

FIRST_AFTER = 10.0  # seconds; each later estimate waits three times as long
LEAST_LEFT = 20.0  # seconds that are worth a line in the log
LONG_STAGE = 0.3  # of the job. Such a stage has a pace of its own; shorter ones are pooled
NEARLY_ALL = 0.9


class TimeLeft:
    """The time left, from seconds on any clock and places that are shares of the job."""

    def __init__(self) -> None:
        self._origin: tuple[float, float] | None = None
        self._goal, self._wait = 1.0, FIRST_AFTER

    def enter(self, start: float, end: float) -> None:
        """A stage begins."""
        is_long = end - start >= LONG_STAGE
        if is_long or self._goal < 1.0:
            self._origin, self._goal, self._wait = None, end if is_long else 1.0, FIRST_AFTER

    def forget(self) -> None:
        """Measure the pace from the next notice on."""
        self._origin, self._wait = None, FIRST_AFTER

    def notice(self, place: float, now: float) -> str | None:
        """A line for the log, when one is due."""
        if self._origin is None:
            self._origin = (place, now)
        done, elapsed = place - self._origin[0], now - self._origin[1]
        if elapsed < self._wait or done <= 0:
            return None
        self._wait = 3 * elapsed
        left = elapsed * (self._goal - place) / done
        if left < LEAST_LEFT:
            return None
        scope = "" if self._goal >= NEARLY_ALL else " in this step"
        return f"Time left{scope}: about {_in_words(left)}."


def _in_words(seconds: float) -> str:
    if seconds < 90:
        return f"{round(seconds, -1):.0f} seconds"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} minutes"
    return f"{seconds / 3600:.1f} hours"
