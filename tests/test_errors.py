"""A message names an option as its reader would type it."""

import ast
import re
from pathlib import Path

import pytest

import pvsignal
from pvsignal.errors import InputError, naming_flags, option
from tests.cli.running import invoke

PACKAGE = Path(pvsignal.__file__).parent
# These go into tables, which must be the same whoever asks for them.
STORED = {"left out by --skip-events", "--known"}


@pytest.mark.parametrize(
    ("given", "flag", "keyword"),
    [
        (("min_cases",), "--min-cases", "`min_cases`"),
        (("roles", "suspect"), "--roles suspect", "`roles='suspect'`"),
        (("id_col", "Case no"), '--id-col "Case no"', "`id_col='Case no'`"),
        (("allow_gaps", True), "--allow-gaps", "`allow_gaps=True`"),
        (("ingredients", False), "--no-ingredients", "`ingredients=False`"),
    ],
)
def test_an_option_has_two_spellings(given, flag, keyword):
    with naming_flags():
        assert option(*given) == flag
    assert option(*given) == keyword


def test_a_message_follows_its_reader_and_leaves_their_own_text_alone(tmp_path):
    path = tmp_path / "my --strict `event_col`.csv"
    path.write_text("report_id,drugs,--roles suspect\n1,A,X\n")
    on_command_line = invoke("events", path).stderr
    with pytest.raises(InputError) as raised:
        pvsignal.events(path)
    assert "Name it with --event-col" in on_command_line and "Name it with `event_col`" in str(raised.value)
    for message in (on_command_line, str(raised.value)):
        assert path.name in message and "'--roles suspect'" in message


def library_nodes():
    for path in PACKAGE.rglob("*.py"):
        if path.relative_to(PACKAGE).parts[0] not in ("cli", "render", "model", "errors.py"):
            yield from ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def test_the_library_spells_no_flag_itself():
    nodes = list(library_nodes())
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = {str(node.value) for node in nodes if isinstance(node, ast.Constant) and node not in docstrings}
    outside_commands = {re.sub("`pvsignal [^`]*`", "", text) for text in texts - STORED}
    assert not [text for text in outside_commands if re.search(r"(^|[ (])--([a-z%]|$)", text)]


def test_every_option_that_a_message_names_is_a_flag():
    reference = (PACKAGE.parent / "docs" / "commands.md").read_text(encoding="utf-8")
    calls = [node for node in library_nodes() if isinstance(node, ast.Call) and ast.unparse(node.func) == "option"]
    with naming_flags():
        flags = {option(call.args[0].value) for call in calls if isinstance(call.args[0], ast.Constant)}
    assert len(flags) > 30 and flags <= set(re.findall("--[a-z0-9-]+", reference))
