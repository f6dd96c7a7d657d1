"""Runs one job: the function `run` of the tool that has the algorithm's id.

The job, a `jobs.Job`, is one line of JSON on standard input. It may come late, so that the imports
overlap with QGIS reading its layers. Each line of standard output is [kind, content], where kind is
info, warning, progress, journal (a file to remove once the outputs are in place), and last of all
result or error.
"""

from __future__ import annotations

import gc
import importlib
import json
import os
import shutil
import sys
import threading
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from ...errors import UserError
from ...jobs import Job
from ..feedback import Feedback, Listener
from ..running import memory
from ..running.compilation import compile_methods, use_cache


def main(tool: str, cache: Path) -> None:
    send = _open_channel()
    compiled = use_cache(cache)
    try:
        send("result", _run(tool, compiled, Feedback(send)))
    except UserError as error:
        send("error", str(error))
    except MemoryError:
        send("error", "The engine ran out of memory. Close other programs, or use a smaller input.")
    except ImportError as error:
        send(
            "error",
            f"The engine's Python, {sys.executable}, cannot load a package ({error}). "
            "Run 'Set up the engine' (terrakrig:setupengine) to repair it.",
        )
    except OSError as error:
        send("error", f"A file could not be used ({error}). Check that the disk is not full.")
    except Exception:
        sys.excepthook(*sys.exc_info())
        sys.stderr.flush()
        os._exit(1)
    # Every file is closed. Unloading the compiler would only keep the user waiting.
    os._exit(0)


def _run(tool: str, compiled: Path, feedback: Feedback) -> Any:
    arrival: Future[Job] = Future()
    threading.Thread(target=_listen, args=(arrival,), daemon=True).start()
    # The libraries make a great many objects that last, and little garbage to search them for.
    gc.set_threshold(100_000)
    from ..running.conditions import conditions_of  # here, so that a missing package is explained

    module = importlib.import_module(f"{__package__}.{tool}")
    compile_methods(compiled, tool == "setupengine", Feedback(feedback.send))
    job = arrival.result()

    def stop(message: str) -> None:
        feedback.send("error", message)
        os._exit(0)

    if job["memory_gb"]:
        memory.watch(job["memory_gb"], stop)
    with conditions_of(tool, job, feedback):
        results = module.run(feedback=feedback, **job["arguments"])
    job["scratch"].clear()  # they hold the results, and QGIS may hang up before this process ends
    return results


def _listen(arrival: Future[Job]) -> None:
    """Take the job. When standard input ends, QGIS is gone: tidy up and stop."""
    received = b""
    while not received.endswith(b"\n") and (more := os.read(0, 1 << 16)):
        received += more
    if received.endswith(b"\n"):
        arrival.set_result(job := json.loads(received))
        while os.read(0, 1):
            pass
        for folder in job["scratch"]:
            shutil.rmtree(folder, ignore_errors=True)
    os._exit(1)


def _open_channel() -> Listener:
    """Keep standard output for messages; whatever a library prints goes to standard error."""
    channel, lock = os.fdopen(os.dup(1), "w", encoding="ascii"), threading.Lock()
    os.dup2(2, 1)

    def send(kind: str, content: object) -> None:
        with lock:
            channel.write(json.dumps([kind, content]) + "\n")
            channel.flush()

    return send
