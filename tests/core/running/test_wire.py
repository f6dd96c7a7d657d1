"""A job arrives in the engine as it left QGIS, and each has a tool that takes its type."""

import dataclasses
import importlib
import json
import typing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import terrakrig
from terrakrig.jobs import inputs
from terrakrig.jobs.wire import decoded, encoded, tool_of

ROOT = Path(terrakrig.__file__).parent
ALGORITHMS = [
    f"{path.parent.name}.{path.stem}"
    for path in sorted(ROOT.glob("algorithms/*/*.py"))
    if "(Algorithm):" in path.read_text(encoding="utf-8") and path.stem != "downloadengine"
]
NUMBERS = st.none() | st.floats(allow_nan=False)
PLAIN = NUMBERS | st.integers() | st.text() | st.builds(inputs.DateRequest, NUMBERS, NUMBERS)


def nested(inner):
    named = st.dictionaries(st.from_regex(r"\w+", fullmatch=True), inner)
    return st.lists(inner) | st.tuples(inner, inner) | named | st.builds(inputs.TimeColumns, named)


@given(st.recursive(PLAIN, nested, max_leaves=8))
def test_values_keep_their_types_through_json(value):
    assert repr(decoded(json.loads(json.dumps(encoded(value))))) == repr(value)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_every_algorithm_has_a_tool_that_takes_its_frozen_job(name):
    run = importlib.import_module(f"terrakrig.core.tools.{name}").run
    hints = typing.get_type_hints(run)
    assert list(hints) == ["job", "results", "feedback", "return"]
    assert dataclasses.is_dataclass(hints["job"]) and hints["job"].__dataclass_params__.frozen
    assert tool_of(object.__new__(hints["job"])) == name
