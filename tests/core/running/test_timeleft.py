"""The estimate of the time left, on a clock that the tests move."""

import pytest

from terrakrig.core import timeleft
from terrakrig.core.feedback import Feedback
from terrakrig.core.timeleft import TimeLeft


def notices(*stages):
    """Each stage is (start, end, seconds), at an even pace."""
    estimate, clock, lines = TimeLeft(), 0, {}
    for start, end, seconds in stages:
        estimate.enter(start, end)
        for second in range(seconds + 1):
            lines[clock + second] = estimate.notice(
                start + (end - start) * second / seconds, clock + second
            )
        clock += seconds
    return {time: line for time, line in lines.items() if line}


@pytest.mark.parametrize(
    ("seconds", "words"), [(70, "60 seconds"), (610, "10 minutes"), (9010, "2.5 hours")]
)
def test_a_steady_job_is_foretold_after_ten_seconds(seconds, words):
    assert notices((0, 1, seconds))[10] == f"Time left: about {words}."


def test_a_short_job_gets_no_line_and_a_long_one_few():
    assert not notices((0, 1, 25))
    assert list(notices((0, 1, 3600))) == [10, 30, 90, 270, 810, 2430]


def test_a_long_stage_has_its_own_pace():
    lines = notices((0, 0.4, 50), (0.4, 0.98, 1210))
    assert lines[10] == "Time left in this step: about 40 seconds."
    assert lines[60] == "Time left: about 20 minutes."


def test_short_stages_are_pooled():
    dates = [(k / 100, (k + 1) / 100, 6) for k in range(100)]
    assert notices(*dates)[10] == "Time left: about 10 minutes."


def test_the_estimate_reaches_the_log_but_not_the_report(monkeypatch):
    monkeypatch.setattr(timeleft, "FIRST_AFTER", 0.0)
    monkeypatch.setattr(timeleft, "LEAST_LEFT", 0.0)
    sent = []
    feedback = Feedback(lambda *message: sent.append(message))
    feedback.stage(0.0, 1.0)
    feedback.progress(0.5)
    assert sent[-1][0] == "info" and sent[-1][1].startswith("Time left: about ")
    assert not feedback.notes
