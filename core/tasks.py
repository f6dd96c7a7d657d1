"""Runs pure, independent tasks: on all cores, or as the job has arranged.

How work is cut into tasks must not depend on the cores, the memory or the cluster. Then neither
does a result, and the tasks that one run finished are those of the next.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import threadpool_limits

Task = TypeVar("Task")
Result = TypeVar("Result")
Pairs = Iterator[tuple[Task, Result]]
WAITING = 4  # tasks in hand for each thread


class Record(Protocol):
    """Keeps results for a later run of the same job."""

    def resumed(
        self, work: Callable[[Iterable[Task]], Pairs[Task, Result]], tasks: Iterable[Task]
    ) -> Pairs[Task, Result]: ...


class Machines(Protocol):
    def work(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Pairs[Task, Result]: ...


@dataclass(frozen=True)
class Arrangement:
    record: Record | None = None
    machines: Machines | None = None
    fitting: Callable[[float], int] | None = None  # how many tasks of so many bytes fit in memory


_arrangement: ContextVar[Arrangement] = ContextVar("arrangement")


@contextmanager
def arranged(arrangement: Arrangement) -> Iterator[None]:
    """Use an arrangement in this thread alone, so that work inside a task stays plain."""
    before = _arrangement.set(arrangement)
    try:
        yield
    finally:
        _arrangement.reset(before)


class Inline(Executor):
    """Runs each task at once, for work inside another task."""

    def submit(self, function: Callable[..., Result], /, *given: Any, **named: Any) -> Any:
        future: Future[Result] = Future()
        future.set_result(function(*given, **named))
        return future


class _Threads(ThreadPoolExecutor):
    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to another machine as an `Inline`, since the work there is inside a task."""
        return Inline, ()


def core_count() -> int:
    """The cores that this process may use: at most TERRAKRIG_THREADS, if that is a count."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    setting = os.environ.get("TERRAKRIG_THREADS", "").strip()
    if setting.isdecimal() and int(setting) > 0:
        return min(cores or 1, int(setting))
    return cores or 1


@contextmanager
def thread_pool(threads: int | None = None) -> Iterator[Executor]:
    """An executor with one thread a core, and BLAS held to one thread inside its tasks."""
    with threadpool_limits(limits=1), _Threads(threads or core_count()) as executor:
        yield executor


def in_order(
    executor: Executor,
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    task_bytes: float = 0,
) -> Iterator[Result]:
    """Like `executor.map`, but draws tasks as results are consumed, so memory stays bounded.

    `task_bytes` is what a running task needs, where that can be much.
    """
    return (result for _, result in _on_threads(executor, function, task_bytes, tasks))


def farm_out(
    executor: Executor,
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    task_bytes: float = 0,
) -> Pairs[Task, Result]:
    """As `in_order`, with each task beside its result, for the bulk of a job.

    The tasks go to the job's cluster, and those that an earlier run finished are not run again.
    So the function must be fit for cloudpickle, and the tasks and results for pickle.
    """
    plan = Arrangement() if isinstance(executor, Inline) else _arrangement.get(Arrangement())
    work = partial(_on_threads, executor, function, task_bytes)
    if plan.machines:
        work = partial(plan.machines.work, function)
    return plan.record.resumed(work, tasks) if plan.record else work(tasks)


def checkpoint(compute: Callable[[], Result]) -> Result:
    """The result of `compute`, or that of an earlier run. Tasks inside it are not kept."""
    plan = _arrangement.get(Arrangement())
    if plan.record is None:
        return compute()
    with arranged(replace(plan, record=None)):
        [(_, result)] = plan.record.resumed(lambda todo: ((t, compute()) for t in todo), [None])
    return result


def ahead(
    start: Callable[[Task], Result], tasks: Iterable[Task], most: Callable[[], int]
) -> Pairs[Task, Result]:
    """Each task with what `start` gave for it, once up to `most()` have been started."""
    started: deque[tuple[Task, Result]] = deque()
    for task in tasks:
        started.append((task, start(task)))
        while len(started) >= most():
            yield started.popleft()
    while started:
        yield started.popleft()


def _on_threads(
    executor: Executor, function: Callable[[Task], Result], task_bytes: float, tasks: Iterable[Task]
) -> Pairs[Task, Result]:
    most, fitting = WAITING * core_count(), _arrangement.get(Arrangement()).fitting
    if task_bytes and fitting and (room := fitting(task_bytes)) < core_count():
        most = room
    for task, future in ahead(lambda task: executor.submit(function, task), tasks, lambda: most):
        yield task, future.result()
