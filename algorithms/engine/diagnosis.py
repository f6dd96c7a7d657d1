"""Says why the engine ended without a result."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ...errors import UserError

UNCHANGED = "no output was written or changed"
# SIGKILL, as a parent, a shell and a Python wrapper report it, and Windows's lack of memory.
OUT_OF_MEMORY = {-9, 128 + 9, 256 - 9, 0xC000_0017, 0xC000_012D}
# SIGILL, SIGABRT, SIGBUS on Linux, SIGFPE, SIGBUS on macOS and SIGSEGV.
CRASHES = {code for n in (4, 6, 7, 8, 10, 11) for code in (-n, 128 + n)}


class BrokenEngine(UserError):
    """The plugin's own engine needs rebuilding."""

    def __init__(self, reason: str) -> None:
        self.cause = f"The engine no longer starts: {reason}."
        super().__init__(
            f"{self.cause} Choose Plugins > Terrakrig > Set up the engine, or run "
            "terrakrig:setupengine. That rebuilds it, with the extras that it had."
        )


def lost_python(path: Path | None) -> BrokenEngine:
    which = f"the Python that it needs, '{path}'," if path else "the Python that it was made from"
    return BrokenEngine(f"{which} is gone, as after an upgrade of QGIS or of the system")


def unstartable(python: Path, is_own: bool, cause: str) -> UserError:
    if is_own:
        return BrokenEngine(cause)
    return UserError(
        f"The Python '{python}' cannot be started ({cause}). Correct or clear TERRAKRIG_PYTHON and "
        "the Terrakrig setting under Processing options. The plugin then uses an engine of its "
        "own, which 'Set up the engine' (terrakrig:setupengine) makes."
    )


def damaged(python: Path, is_own: bool, error: str) -> UserError:
    if is_own:
        return BrokenEngine(f"it cannot load a package ({error})")
    return UserError(
        f"The engine's Python, {python}, cannot load a package ({error}). Install the packages of "
        "algorithms/engine/requirements into it, or clear TERRAKRIG_PYTHON and the Terrakrig "
        "setting under Processing options and run 'Set up the engine' (terrakrig:setupengine)."
    )


def cause_of_death(
    python: Path, is_own: bool, has_started: bool, code: int, complaints: Iterable[str]
) -> UserError:
    """`has_started` is whether any of Terrakrig's code ran."""
    said = [line for line in complaints if line.strip()]
    number = f"code {code:#x}" if code >= 0xC000_0000 else f"code {code}"
    if code in OUT_OF_MEMORY:
        return UserError(
            f"The engine was stopped before it finished ({number}), and {UNCHANGED}. If you did "
            "not stop it, the computer probably ran out of memory: close other programs, and run "
            "again."
        )
    if not has_started:
        if code == 103 and is_own:  # from the launcher of a virtual environment on Windows
            return lost_python(None)
        last_words = f", saying: {said[-1].strip().rstrip('.')[:200]}" if said else ""
        return unstartable(python, is_own, f"its Python ends with {number}{last_words}")
    if said or code in CRASHES or code >= 0xC000_0000:
        return UserError(
            f"The engine failed ({number}), and {UNCHANGED}. Run 'Set up the engine' to check it; "
            "if that passes, this is a fault in Terrakrig.\n" + "\n".join(said)
        )
    return UserError(
        f"The engine was stopped from outside before it finished ({number}), and {UNCHANGED}. "
        "Run it again."
    )
