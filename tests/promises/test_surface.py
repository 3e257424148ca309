"""A program that was written against a release keeps working: today may add, but never remove or rename."""

import json
import math
import re

import pytest

from tests.promises import surface

# The list of columns that were not allowed for is still there, but by default it has no item.
ITEM_OF_UNUSED = re.compile(r"adjustment[./]unused[./]")


@pytest.fixture(scope="session")
def promised(release):
    return json.loads((release / "surface.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="session")
def outputs(tmp_path_factory):
    return surface.outputs(tmp_path_factory.mktemp("outputs"))


def parameter_kept(old, new):
    """No fewer ways to be given. A default may be corrected."""
    return (
        new.get("values") in (old.get("values"), -1)
        and (old.get("required") or not new.get("required"))
        and old.get("place") in (None, new.get("place"))
        and new.get("repeats", False) >= old.get("repeats", False)
        and ("choices" not in new or ("choices" in old and set(old["choices"]) <= set(new["choices"])))
        and new.get("least", -math.inf) <= old.get("least", -math.inf)
        and new.get("most", math.inf) >= old.get("most", math.inf)
    )


def broken_calls(promised, today):
    broken = [f"{name} is gone" for name in promised if name not in today]
    for name in promised.keys() & today.keys():
        old, new = promised[name], today[name]
        changed = [key for key in old if key not in new or not parameter_kept(old[key], new[key])]
        changed += [key for key in new if key not in old and new[key].get("required")]
        broken += [f"{name} {key} was {old.get(key)}, and is {new.get(key)}" for key in changed]
    return broken


def broken_outputs(promised, today):
    broken = []
    for name, old in promised.items():
        new, columns = today.get(name, {}), old.get("columns", [])
        if old.get("status") != new.get("status"):
            broken.append(f"{name}: the exit status was {old.get('status')}, and is {new.get('status')}")
        broken += [f"{name}: the column {column} is gone" for column in columns if column not in new.get("columns", [])]
        keys = {form for key in new.get("keys", []) for form in (key, key.partition(": ")[0])}
        promised_keys = (key for key in old.get("keys", []) if not ITEM_OF_UNUSED.search(key))
        broken += [f"{name}: {key} is gone" for key in promised_keys if key not in keys]
    return broken


def test_commands_and_flags(promised):
    assert broken_calls(promised["commands"], surface.commands()) == []


def test_functions_and_errors(promised):
    today = surface.library()
    assert broken_calls(promised["functions"], today["functions"]) == []
    assert all(set(bases) <= set(today["errors"][name]) for name, bases in promised["errors"].items())


def test_columns_keys_and_exit_statuses(promised, outputs):
    assert broken_outputs(promised["outputs"], outputs) == []


@pytest.mark.parametrize(
    ("today", "kept"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=3: 0, True),
        (lambda a=0, b=1, c=2: 0, True),
        (lambda a, new=0, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, b=1, *, c=2, new: 0, False),
        (lambda a, b=1: 0, False),
    ],
)
def test_the_check_of_calls_allows_only_additions(today, kept):
    old, new = ({"f": surface.signature(function)} for function in (lambda a, b=1, *, c=2: 0, today))
    assert (broken_calls(old, new) == []) == kept


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("a,b\n", "a,b,c\n", True),
        ("a,b\n", "a,c,b\n", True),
        ("a,b\n", "a\n", False),
        ('{"a": [{"b": 1}], "c": null}', '{"c": "x", "a": [{"d": 2, "b": 1.5}]}', True),
        ('{"a": [{"b": 1}]}', '{"a": [{"b": "1"}]}', False),
        ('{"a": [{"b": 1}]}', '{"a": [{"c": 1}]}', False),
    ],
)
def test_the_check_of_outputs_allows_only_additions(old, new, kept):
    assert (broken_outputs({"x": surface.shape(old)}, {"x": surface.shape(new)}) == []) == kept
