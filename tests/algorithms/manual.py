"""Writes the parameter reference from the algorithms."""

import re
import sys
from itertools import groupby

from harness import ROOT
from interface import algorithms, facts, parameters
from qgis.core import QgsProcessingParameterDefinition as Parameter

from terrakrig.algorithms.base import GROUPS

PAGE = ROOT / "docs" / "parameters.md"
HEAD = """\
# Parameters

<!-- Written by scripts/record-interface from the algorithms. Change those, not this page. -->

Call an algorithm as `terrakrig:<id>`, from `qgis_process` or `processing.run`. Give a choice by its
number. A parameter marked * is under *Advanced* in the dialog. One that several algorithms share is
described at the first of them.
"""
KINDS = {
    "source": "vector layer",
    "vector": "vector layer",
    "raster": "raster layer",
    "multilayer": "layers",
    "string": "text",
    "enum": "choice",
    "boolean": "true or false",
    "datetime": "date and time",
    "crs": "CRS",
    "sink": "vector output",
    "vectorDestination": "vector output",
    "rasterDestination": "raster output",
    "fileDestination": "file output",
    "folderDestination": "folder output",
}


def page():
    order = [*GROUPS, *sorted({algorithm.groupId() for algorithm in algorithms()})]
    ordered = sorted(algorithms(), key=lambda algorithm: order.index(algorithm.groupId()))
    contents, sections, first_use = ["| Group | Algorithms |", "|---|---|"], [], {}
    for group, members in groupby(ordered, key=lambda algorithm: algorithm.group()):
        members = list(members)
        contents.append(f"| {group} | {', '.join(_link(member.name()) for member in members)} |")
        sections += [f"## {group}", *(_section(member, first_use) for member in members)]
    return "\n\n".join([HEAD.strip(), "\n".join(contents), *sections]) + "\n"


def _section(algorithm, first_use):
    name, rows, shared = algorithm.name(), [], {}
    for parameter in parameters(algorithm):
        row = _row(parameter)
        if first_use.setdefault(row, name) == name:
            rows.append(row)
        else:
            shared.setdefault(first_use[row], []).append(f"`{parameter.name()}`")
    summary = " ".join(algorithm.shortDescription().split())
    parts = [f"### {name}", f"**{algorithm.displayName()}.** {summary}".strip()]
    if rows:
        parts.append("\n".join(["| Name | Type | Default | Meaning |", "|---|---|---|---|", *rows]))
    parts += [f"As in {_link(other)}: {', '.join(names)}." for other, names in shared.items()]
    results = [
        f"`{output.name()}` ({output.description()})"
        for output in algorithm.outputDefinitions()
        if algorithm.parameterDefinition(output.name()) is None
    ]
    if results:
        parts.append(f"Further results: {', '.join(results)}.")
    return "\n\n".join(parts)


def _row(parameter):
    known = facts(parameter)
    kind = KINDS.get(known["type"], known["type"]) + ("s" if known.get("multiple") else "")
    if known["type"] in ("number", "integer"):
        limits = (("from", parameter.minimum()), ("up to", parameter.maximum()))
        kind += "".join(f" {word} {n:.10g}" for word, n in limits if abs(n) < sys.float_info.max)
    default = known["default"]
    if default is None or default == "":
        default = "" if known["optional"] else "required"
    else:
        default = f"`{default:.10g}`" if isinstance(default, float) else f"`{default}`"
    options = "; ".join(f"`{k}` {text}" for k, text in enumerate(known.get("options", ())))
    meaning = f"{parameter.description()}. {parameter.help()} {options}"
    meaning = re.sub(r"([|*<])", r"\\\1", " ".join(meaning.split()))
    mark = " *" if parameter.flags() & Parameter.Flag.FlagAdvanced else ""
    return f"| `{parameter.name()}`{mark} | {kind} | {default} | {meaning} |"


def _link(name):
    return f"[`{name}`](#{re.sub(r'[^a-z0-9_ -]', '', name.lower()).replace(' ', '-')})"
