"""Asks a Python what it is and holds, and finds one on Linux that the engine can be built on."""

from __future__ import annotations

import json
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..process import Outcome
from .locks import MODULES, canonical
from .platforms import Platform
from .workshop import Workshop

DESCRIBE = """
import importlib.metadata, json, ssl, sqlite3, sys, sysconfig
is_usual = sys.implementation.name == "cpython" and sys.maxsize > 2**32
is_usual = is_usual and not sysconfig.get_config_var("Py_GIL_DISABLED")
packages = {d.metadata["Name"] or "": d.version for d in importlib.metadata.distributions()}
print(json.dumps(["%d.%d" % sys.version_info[:2] if is_usual else "", packages]))
"""


class Python(NamedTuple):
    path: Path
    version: str  # such as 3.12
    packages: dict[str, str]  # their versions, by canonical name


def describe(path: Path, shop: Workshop, needing: str = "pip") -> Python | None:
    """None if it does not start, or lacks the module."""
    answer = shop.python(path, "-c", f"import {needing}{DESCRIBE}")
    with suppress(ValueError, TypeError, IndexError):
        version, packages = json.loads(answer.output[-1])
        return Python(path, version, {canonical(k): own for k, own in packages.items()})
    return None


def try_imports(python: Path, sets: Iterable[str], shop: Workshop) -> Outcome:
    """Importing the sets' modules proves more than that they are installed."""
    modules = ["pip", *(module for name in sets for module in MODULES.get(name, ()))]
    return shop.python(python, "-c", f"import {', '.join(modules)}")


def system_python(platform: Platform, shop: Workshop) -> Python | None:
    """One that can make a virtual environment, and whose version is locked."""
    for path in dict.fromkeys(_candidates(platform.pythons)):
        found = describe(path, shop, "ensurepip, venv") if path.is_file() else None
        if found and found.version in platform.pythons:
            return found
    return None


def _candidates(versions: Sequence[str]) -> Iterator[Path]:
    """The system's comes first, since a Python that came with QGIS also goes with it."""
    yield Path("/usr/bin/python3")
    yield Path(sys.base_prefix, "bin", "python{}.{}".format(*sys.version_info))
    for name in ("python3", *(f"python{version}" for version in versions)):
        if found := shutil.which(name):
            yield Path(found)
