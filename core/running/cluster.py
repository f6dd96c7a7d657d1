"""Hands tasks to the workers of a Dask scheduler."""

from __future__ import annotations

import asyncio
import pickle  # nosec B403: a Dask cluster is trusted with the job, both ways
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from operator import methodcaller
from typing import Any

from ...errors import UserError
from ..tasks import WAITING, Pairs, Result, Task, ahead
from .worker import Parcel, identity, libraries, mismatch

ANSWER_SECONDS = 5  # for the scheduler to answer, and for a first worker to appear
PATIENCE_SECONDS = 60  # during a job, for a busy scheduler, or for lost workers to come back
LOOK_SECONDS = 2
KEPT = "The finished tasks are kept, so the same job will continue from them."


class Cluster:
    """A connection to a Dask scheduler, whose workers have been checked."""

    def __init__(self, address: str, warn: Callable[[str], None]) -> None:
        self._address, self._client, self._warn = address, _connect(address), warn
        self._compared: set[str] = set()  # the workers whose libraries have been
        self._told: set[str] = set()
        self._threads: dict[str, int] = {}
        self._looked_at = 0.0
        with self._explained():
            self._wait_for_workers(ANSWER_SECONDS)
            self._check_workers()
            self._compare_libraries()

    def describe(self) -> str:
        workers, threads = len(self._threads), sum(self._threads.values())
        return f"{workers} worker(s) with {threads} thread(s) in all, at {self._address}"

    def work(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Pairs[Task, Result]:
        """Run the tasks on the workers. Dask runs those of a lost worker again on another."""
        import cloudpickle

        packed = pickle.dumps(Parcel(identity(), cloudpickle.dumps(function)), protocol=5)
        with self._explained():
            # A task, not scattered data, so that the scheduler can make it again.
            parcel = self._client.submit(pickle.loads, packed, pure=False)
        del packed

        def start(task: Task) -> Any:
            call = methodcaller("run", pickle.dumps(task, protocol=5))
            with self._explained():
                return self._client.submit(call, parcel, pure=False)

        for task, future in ahead(start, tasks, lambda: WAITING * sum(self._threads.values())):
            yield task, pickle.loads(self._result(future))  # nosec B301: see the import

    def close(self) -> None:
        with suppress(OSError, asyncio.TimeoutError):
            self._client.close(timeout=1)

    def _result(self, future: Any) -> bytes:
        with self._explained():
            while True:
                if time.monotonic() - self._looked_at > LOOK_SECONDS:
                    self._wait_for_workers(PATIENCE_SECONDS)
                    self._compare_libraries()
                try:
                    return future.result(timeout=LOOK_SECONDS)
                except asyncio.TimeoutError:
                    if future.status == "error":  # the task's own
                        raise

    def _wait_for_workers(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not (threads := self._client.nthreads(callback_timeout=seconds)):
            if time.monotonic() > deadline:
                raise UserError(
                    f"The Dask scheduler at {self._address} has no workers. Start some with "
                    f"'dask worker {self._address}', and run again. {KEPT * bool(self._threads)}"
                )
            time.sleep(0.2)
        self._threads, self._looked_at = threads, time.monotonic()

    def _check_workers(self) -> None:
        answers = self._client.run(identity, on_error="return", callback_timeout=4 * ANSWER_SECONDS)
        for worker, theirs in answers.items():
            if isinstance(theirs, OSError):  # it has gone since, and Dask will do without it
                continue
            if isinstance(theirs, Exception):
                theirs = f"no Terrakrig, or another version of it ({theirs})"
            if theirs != identity():
                raise UserError(mismatch(f"The Dask worker at {worker}", theirs, identity()))

    def _compare_libraries(self) -> None:
        """Warn once of each library whose version differs on a newly joined worker."""
        if not (new := sorted(self._threads.keys() - self._compared)):
            return
        self._compared.update(new)
        answers, ours = {}, libraries()
        with suppress(OSError, asyncio.TimeoutError):  # one has gone again, or is busy
            answers = self._client.run(
                libraries, workers=new, on_error="ignore", callback_timeout=4 * ANSWER_SECONDS
            )
        for worker, theirs in answers.items():
            other = [name for name in ours if theirs.get(name) != ours[name]]
            has = ", ".join(f"{name} {theirs.get(name, 'missing')}" for name in other)
            if other and has not in self._told:
                self._told.add(has)
                self._warn(
                    f"The Dask worker at {worker} has other versions of libraries than this "
                    f"computer: {has}. Results may differ in their last digits, or the job may "
                    "fail. On every such worker, run 'pip install "
                    f"{' '.join(f'{name}=={ours[name]}' for name in other)}', and restart it."
                )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            raise UserError(
                "Several workers died on the same task, probably for lack of memory. Start them "
                f"with a higher --memory-limit or fewer --nthreads. {KEPT}"
            ) from error
        except ImportError as error:
            raise UserError(
                f"A Dask worker cannot load a package ({error}). Install this version of Terrakrig "
                "with its extra 'cluster' on every worker, and restart them."
            ) from error
        except Exception as error:
            is_silent = isinstance(error, (CancelledError, OSError, asyncio.TimeoutError))
            if not is_silent and self._client.status == "running":
                raise
            raise UserError(
                f"The Dask cluster at {self._address} stopped answering. Check that the scheduler "
                f"and its workers run, or clear SCHEDULER to use this computer. {KEPT}"
            ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise UserError(
            "SCHEDULER needs Dask, which the engine lacks. Run 'Set up the engine' with 'Add Dask' "
            "ticked (WITH_CLUSTER), or clear SCHEDULER to use this computer."
        ) from error
    remedy = (
        "Give the address that 'dask scheduler' prints after 'Scheduler at', such as "
        "tcp://10.0.0.5:8786, or clear SCHEDULER to use this computer."
    )
    if address.startswith(("http:", "https:")):
        raise UserError(f"SCHEDULER is '{address}', which is a dashboard's address. {remedy}")
    # Dask's own timeout does not cover a port that accepts the call and then says nothing.
    caller = ThreadPoolExecutor(1)
    call = caller.submit(Client, address, timeout=ANSWER_SECONDS, set_as_default=False)
    caller.shutdown(wait=False)
    try:
        return call.result(timeout=ANSWER_SECONDS + 2)
    except Exception as error:  # of many kinds: for a wrong name, port, protocol or certificate
        raise UserError(
            f"No Dask scheduler answers at '{address}' ({str(error) or 'timed out'}). Check that "
            f"it runs and can be reached from here. {remedy}"
        ) from error
