"""What saved models and scripts rely on, and how two states of it differ."""

import json
from pathlib import Path

from qgis.core import QgsApplication
from qgis.core import QgsProcessingParameterDefinition as Parameter

SNAPSHOT = Path(__file__).with_name("interface.json")


def algorithms():
    provider = QgsApplication.processingRegistry().providerById("terrakrig")
    return sorted(provider.algorithms(), key=lambda algorithm: algorithm.name())


def parameters(algorithm):
    return [
        p for p in algorithm.parameterDefinitions() if not p.flags() & Parameter.Flag.FlagHidden
    ]


def facts(parameter):
    default = parameter.defaultValue()
    found = {
        "type": parameter.type(),
        "optional": bool(parameter.flags() & Parameter.Flag.FlagOptional),
        # NULL is a QVariant on Qt 5.
        "default": None if hasattr(default, "isNull") and default.isNull() else default,
    }
    if parameter.type() == "number" and parameter.dataType() == parameter.Type.Integer:
        found["type"] = "integer"
    elif parameter.type() == "file" and parameter.behavior() == parameter.Behavior.Folder:
        found["type"] = "folder"
    elif parameter.type() == "enum":
        found["options"] = parameter.options()
    if hasattr(parameter, "allowMultiple") and parameter.allowMultiple():
        found["multiple"] = True
    return found


def current():
    """Flat, by keys such as "blockkriging", "blockkriging parameter FIELD" and "... output X"."""
    found = {}
    for algorithm in algorithms():
        name = algorithm.name()
        found[name] = {}
        for parameter in algorithm.parameterDefinitions():  # a hidden one is still accepted
            if parameter.name() != "VERBOSE_LOG":  # which QGIS adds to a model
                found[f"{name} parameter {parameter.name()}"] = facts(parameter)
        for output in algorithm.outputDefinitions():
            found[f"{name} output {output.name()}"] = {"type": output.type()}
    return found


def recorded():
    return json.loads(SNAPSHOT.read_bytes()) if SNAPSHOT.exists() else {}


def as_text(interface):
    """A line an entry, so that a change is a short diff."""
    lines = (json.dumps({key: interface[key]})[1:-1] for key in sorted(interface))
    return "{\n" + ",\n".join(lines) + "\n}\n"


def breaks(old, new):
    """The changes that could stop a saved model or a script, or alter its result."""
    found = []
    for key, before in old.items():
        if key not in new:
            found.append(f"{key} is gone")
            continue
        after = dict(new[key])
        if "options" in before and "options" in after:
            after["options"] = after["options"][: len(before["options"])]
        if after.get("optional") and "optional" in before:
            after["optional"] = before["optional"]
        found += [
            f"{key}: {fact} was {before.get(fact)!r}, and is {new[key].get(fact)!r}"
            for fact in {**before, **after}
            if before.get(fact) != after.get(fact)
        ]
    for key, added in new.items():
        is_needed = added.get("optional") is False and added["default"] is None
        if is_needed and key not in old and key.split()[0] in old:
            found.append(f"{key} is new and required, without a default")
    return found
