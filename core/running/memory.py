"""Holds a job to the memory that it may use."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable

GB = 1e9
USUAL_SHARE = 0.5  # of the machine's memory, which large tasks are planned within by default
POLL_SECONDS = 0.05


def tasks_that_fit(limit_gb: float | None, task_bytes: float) -> int:
    """How many tasks fit beside what the process already holds; at least one."""
    try:
        import psutil
    except ImportError:  # a Python that the user named may lack it
        return max(int((limit_gb or 4) * GB // task_bytes), 1)
    budget = limit_gb * GB if limit_gb else USUAL_SHARE * psutil.virtual_memory().total
    return max(int((budget - psutil.Process().memory_info().rss) // task_bytes), 1)


def watch(limit_gb: float, stop: Callable[[str], None]) -> None:
    """From now on, call `stop` with a message as soon as the process holds more than the limit."""
    import psutil

    def look() -> None:
        process = psutil.Process()
        while process.memory_info().rss <= limit_gb * GB:
            time.sleep(POLL_SECONDS)
        stop(
            f"This job needs more than the {limit_gb:g} GB of memory that it may use, so it was "
            "stopped, and no output was written or changed. Raise 'Most memory' under Processing "
            "options, or TERRAKRIG_MEMORY_GB; or use fewer threads or a smaller extent."
        )

    threading.Thread(target=look, daemon=True).start()
