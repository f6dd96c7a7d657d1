"""Lists what works on Qt 5 and fails on Qt 6, in the QGIS-side code or in the files given.

It reads the code without running it. Which names are members of enums it learns from the installed
Qt and QGIS, so it runs in QGIS's Python.
"""

from __future__ import annotations

import ast
import enum
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
QGIS_SIDE = ("*.py", "algorithms/**/*.py", "ui/**/*.py", "scripts/*.py")
MODULES = {
    **dict.fromkeys(("PyQt5", "PyQt6", "sip"), "import it from qgis.PyQt"),
    **dict.fromkeys(("resources", "resources_rc"), "load files by their paths"),
    **dict.fromkeys(("QtWebKit", "QtWebKitWidgets"), "use QTextBrowser"),
    **dict.fromkeys(("backend_qt5", "backend_qt5agg"), "use backend_qtagg"),
}
REMOVED = {
    "exec_": "exec",
    "print_": "print",
    "QRegExp": "QRegularExpression",
    "QRegExpValidator": "QRegularExpressionValidator",
    "QDesktopWidget": "QScreen",
    "QTextCodec": "Python's codecs",
    "QMatrix": "QTransform",
    "QDirModel": "QFileSystemModel",
    "toTime_t": "toSecsSinceEpoch",
    "fromTime_t": "fromSecsSinceEpoch",
    "setTime_t": "setSecsSinceEpoch",
    "MidButton": "MiddleButton",
    "posF": "position",
    "setTabStopWidth": "setTabStopDistance",
    "SystemLocaleDate": "QLocale",
    "DefaultLocaleShortDate": "QLocale",
    "DefaultLocaleLongDate": "QLocale",
    "qApp": "QApplication.instance()",
}
# Methods whose names are too common to be judged without what they are called on.
REMOVED_FROM = {
    ("QApplication", "desktop"): "QScreen",
    ("QgsApplication", "desktop"): "QScreen",
    ("fontMetrics", "width"): "horizontalAdvance",
    ("QFontMetrics", "width"): "horizontalAdvance",
    ("QFontMetricsF", "width"): "horizontalAdvance",
    ("layout", "setMargin"): "setContentsMargins",
    ("QVariant", "Null"): "qgis.core.NULL",
}


def faults(source: str) -> list[tuple[int, str]]:
    """Line numbers, each with what to write there."""
    tree = ast.parse(source)
    names = _known_names(tree)
    found = {fault for node in ast.walk(tree) for fault in _faults_of(node, names)}
    for owner in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        inside = {**names, **dict.fromkeys(("self", "cls"), names.get(owner.name))}
        found.update(fault for node in ast.walk(owner) for fault in _faults_of(node, inside))
    return sorted(found)


def _faults_of(node: ast.AST, names: dict[str, Any]) -> Iterator[tuple[int, str]]:
    if isinstance(node, (ast.Import, ast.ImportFrom)):
        paths = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
        words = [word for path in paths for word in path.split(".")]
        for word in words:
            if word in MODULES and not (word == "sip" and "PyQt" in words):
                yield node.lineno, f"{word}: {MODULES[word]}"
            elif word in REMOVED:
                yield node.lineno, f"{word}: use {REMOVED[word]}"
            elif word == "*":
                yield node.lineno, "import *: name what is imported, so that it can be checked"
    elif isinstance(node, ast.Attribute):
        instead = REMOVED.get(node.attr) or REMOVED_FROM.get((_last_name(node.value), node.attr))
        if instead := instead or _scoped(_resolve(node.value, names), node.attr):
            yield node.lineno, f"{node.attr}: use {instead}"


def _scoped(owner: Any, name: str) -> str | None:
    """The full name of an enum's member that is reached without its enum."""
    if not isinstance(owner, type) or owner.__name__ == "QVariant":  # qgis.PyQt keeps its types
        return None
    kind = type(getattr(owner, name, None))
    # An enum of Python's own kind that shows on a class was put there by QGIS, on Qt 6 too.
    if kind is owner or issubclass(kind, enum.Enum) or type(kind).__name__ != "enumtype":
        return None
    return f"{kind.__qualname__}.{name}"


def _known_names(tree: ast.AST) -> dict[str, Any]:
    """What was imported from QGIS and Qt, its aliases, and the classes derived from it."""
    names: dict[str, Any] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "qgis":
            for alias in node.names:
                found = getattr(_module(node.module or ""), alias.name, None)
                names[alias.asname or alias.name] = found or _module(f"{node.module}.{alias.name}")
        elif isinstance(node, ast.Import):
            for alias in node.names:
                if alias.name.split(".")[0] == "qgis":
                    module = _module(alias.name)
                    names[alias.asname or "qgis"] = module if alias.asname else _module("qgis")
        elif isinstance(node, ast.ClassDef):
            names[node.name] = next(filter(None, (_resolve(b, names) for b in node.bases)), None)
        elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
            value = _resolve(node.value, names)
            if isinstance(value, type):
                names[node.targets[0].id] = value
    return names


def _module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def _resolve(node: ast.AST, names: dict[str, Any]) -> Any:
    """An instance stands for its class."""
    if isinstance(node, ast.Attribute):
        return getattr(_resolve(node.value, names), node.attr, None)
    if isinstance(node, ast.Call):
        return made if isinstance(made := _resolve(node.func, names), type) else None
    return names.get(node.id) if isinstance(node, ast.Name) else None


def _last_name(node: ast.AST) -> str:
    node = node.func if isinstance(node, ast.Call) else node
    return getattr(node, "attr", None) or getattr(node, "id", "")


def main(arguments: list[str]) -> int:
    importlib.import_module("qgis.core")  # without it, no enum would be known
    files = list(map(Path, arguments)) or sorted(f for part in QGIS_SIDE for f in ROOT.glob(part))
    found = [(file, *fault) for file in files for fault in faults(file.read_text(encoding="utf-8"))]
    for file, line, advice in found:
        print(f"{file}:{line}: {advice}")
    print(f"{len(found)} Qt 5-only spellings in {len(files)} files.")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
