"""Calls the import tool on files, and gives back its rows and its log."""

import tempfile
from types import SimpleNamespace

import numpy as np
import pytest

from terrakrig.core.feedback import Feedback
from terrakrig.core.tools.prepare.importsoundings import run
from terrakrig.errors import UserError

DEFAULTS = {
    **dict.fromkeys(("variable", "error", "x", "y", "time", "quality"), ""),
    "crs": None,
    "date_order": 0,
    "nodata": None,
    "quality_range": [None, None],
    "ignore_quality": False,
}


def day(text):
    return (np.datetime64(text) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")


def load(*files, extent=None, period=(None, None), skip=False, **reading):
    feedback = Feedback()
    with tempfile.TemporaryDirectory() as folder:
        path, paths = f"{folder}/rows", list(map(str, files))
        results = run(paths, {**DEFAULTS, **reading}, extent, list(period), skip, path, feedback)
        rows = np.fromfile(path).reshape(-1, 5)
    columns = dict(zip(("x", "y", "day", "value", "error"), rows.T))
    log = "\n".join(feedback.notes + feedback.warnings)
    return SimpleNamespace(rows=rows, log=log, **columns, **results)


def refusal(*files, **options):
    with pytest.raises(UserError) as caught:
        load(*files, **options)
    return str(caught.value)
