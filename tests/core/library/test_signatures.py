"""Programs that were written against a release of the library keep working.

To record additions, run this test with TERRAKRIG_RECORD=1 and commit signatures.json.
"""

import dataclasses
import inspect
import json
import os
from pathlib import Path

import pytest

import terrakrig.library as tk

SNAPSHOT = Path(__file__).with_name("signatures.json")


def arguments(function):
    """Each as it is written, with a star before those that can only be named."""
    return [
        "*" * (own.kind is not own.POSITIONAL_OR_KEYWORD) + own.name + default
        for own in inspect.signature(function).parameters.values()
        for default in ["" if own.default is own.empty else f"={own.default!r}"]
    ]


def current():
    found = {"Settings()": arguments(tk.Settings), "KrigingSettings()": arguments(tk.Settings)}
    for name in tk.__all__:
        if inspect.isfunction(member := getattr(tk, name)):
            found[name] = arguments(member)
        elif member is not tk.UserError:
            fields = dataclasses.fields(member) if dataclasses.is_dataclass(member) else ()
            for key in {*dir(member), *(field.name for field in fields)}:
                if not key.startswith("_"):
                    is_method = inspect.isroutine(own := getattr(member, key, None))
                    found[f"{name}.{key}"] = arguments(own) if is_method else []
    return found


def keeps_working(old, new):
    placed, named = ([own for own in old if own.startswith("*") == star] for star in (False, True))
    added = set(new) - set(old)
    return new[: len(placed)] == placed and set(named) <= set(new) and all("=" in a for a in added)


def test_every_recorded_call_still_works_and_additions_are_recorded():
    old, new = json.loads(SNAPSHOT.read_bytes()), current()
    assert not [name for name in old if name not in new or not keeps_working(old[name], new[name])]
    if os.environ.get("TERRAKRIG_RECORD"):
        lines = (json.dumps({name: new[name]})[1:-1] for name in sorted(new))
        SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    else:
        assert new == old, __doc__


@pytest.mark.parametrize(
    ("new", "works"),
    [
        (["a", "b=1", "d=0", "*c=2", "*e=3"], True),
        (["b=1", "a", "*c=2"], False),
        (["a", "b=1", "*c=3"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*c=2", "*d"], False),
    ],
)
def test_a_break_is_told_from_an_addition(new, works):
    assert keeps_working(["a", "b=1", "*c=2"], new) == works
