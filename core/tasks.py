"""Runs pure, independent tasks on all cores."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Result = TypeVar("Result")


def core_count() -> int:
    """The cores that this process may use: at most TERRAKRIG_THREADS, if that is a count."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    most = os.environ.get("TERRAKRIG_THREADS", "").strip()
    return min(filter(None, (cores, most.isdecimal() and int(most))), default=1)


@contextmanager
def thread_pool(threads: int | None = None) -> Iterator[Executor]:
    """An executor with one thread a core, and BLAS held to one thread inside its tasks."""
    with threadpool_limits(limits=1), ThreadPoolExecutor(threads or core_count()) as executor:
        yield executor


def in_order(
    executor: Executor, function: Callable[[Task], Result], tasks: Iterable[Task]
) -> Iterator[Result]:
    """Like `executor.map`, but draws tasks as results are consumed, so memory stays bounded."""
    backlog = 4 * core_count()
    pending: deque[Future[Result]] = deque()
    for task in tasks:
        pending.append(executor.submit(function, task))
        if len(pending) >= backlog:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
