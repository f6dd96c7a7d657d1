"""Arranges one job's tasks as its settings ask."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from ...jobs.wire import Order
from ..feedback import Feedback
from ..tasks import Arrangement, arranged, core_count
from .fingerprint import Fingerprint
from .journal import Journal
from .memory import tasks_that_fit


@contextmanager
def conditions_of(tool: str, order: Order, feedback: Feedback) -> Iterator[None]:
    with ExitStack() as stack:
        cluster, journal, is_finished = None, None, False
        feedback.place = f"{core_count()} thread(s)"
        if order["scheduler"]:
            from .cluster import Cluster

            cluster = stack.enter_context(closing(Cluster(order["scheduler"], feedback.warn)))
            feedback.place = cluster.describe()
        if order["unfinished"]:
            fingerprint = Fingerprint(tool, [order["job"], order["outputs"]], order["scratch"])
            journal = Journal(Path(order["unfinished"]), fingerprint, feedback)
            stack.callback(lambda: journal.close(is_finished))
        with arranged(Arrangement(journal, cluster, partial(tasks_that_fit, order["memory_gb"]))):
            yield
        is_finished = True
        if journal and journal.is_ours:
            feedback.send("journal", str(journal.path))
