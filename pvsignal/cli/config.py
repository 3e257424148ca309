"""--config: options from a TOML file, turned into the words that would have been typed."""

import os
import tomllib
from collections.abc import Mapping
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import click

from pvsignal.errors import InputError

Words = dict[click.Parameter, list[str]]

config_option = click.Option(
    ["--config"],
    metavar="FILE",
    type=click.Path(readable=False),
    expose_value=False,
    help="Take options from a TOML file, such as min-cases = 5. Those on the command line win.",
)


def read_config(path: str, ctx: click.Context) -> tuple[Words, list[str]]:
    """The words for each of this command's parameters that the file sets, and the keys that only other commands take.

    A key at the top holds for every command that has that option, and one under ``[fit]`` for that command alone.
    A command that reads a scan's folder takes the one that ``scan`` writes.
    """
    shared, sections = _tables(path, ctx.find_root())
    name = ctx.command.name or ""
    if name == "fit":
        shared.pop("by", None)  # at the top it is review's: who decides
    own = _parameters(ctx.command)
    chosen = shared | sections.get(name, {})
    words = {own[key]: _words(own[key], key, value, path) for key, value in chosen.items() if key in own}

    folder = next((one for one in ctx.command.params if isinstance(one, click.Argument) and one.name == "folder"), None)
    of_scan = shared | sections.get("scan", {})
    if folder and "output" in of_scan:
        words[folder] = _words(folder, "output", of_scan["output"], path)
        if "output" not in sections.get(name, {}) | sections.get("scan", {}):
            del words[own["output"]]  # the one at the top is the folder, and no file to write
    return words, [key for key in chosen if key not in own]


def _tables(path: str, root: click.Context) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The keys at the top, and those under each command's heading. All are checked, whichever command is run."""
    program = root.command
    assert isinstance(program, click.Group)
    keys = {name: set(_parameters(program.get_command(root, name))) for name in program.list_commands(root)}
    content = _load(path)
    sections = {name: content.pop(name) for name in keys if isinstance(content.get(name), dict)}
    shared = _checked(content, set().union(*keys.values()), set(keys), path, "any command")
    return shared, {name: _checked(section, keys[name], set(), path, name) for name, section in sections.items()}


def _load(path: str) -> dict[str, Any]:
    try:
        content = Path(path).read_bytes()
        return tomllib.loads(content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read --config {path}: {error.strerror}. Check the path.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; expected a TOML file. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not TOML: {error}. Write lines such as min-cases = 5 and criterion = "ebic", and a Windows '
            "path in single quotes."
        ) from None


def _parameters(command: click.Command | None) -> dict[str, click.Parameter]:
    params = [param for param in (command.params if command else ()) if param is not config_option]
    flags = [(flag, param) for param in params for flag in (*param.opts, *param.secondary_opts)]
    named = {flag[2:]: param for flag, param in flags if flag.startswith("--")}
    inputs = [param for param in params if param.metavar == "INPUT..."]
    return named | ({"inputs": inputs[0]} if inputs else {})


def _checked(table: dict[str, Any], keys: set[str], sections: set[str], path: str, owner: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for written, value in table.items():
        key = written.replace("_", "-")
        if key not in keys:
            offered = keys | sections if isinstance(value, dict) else keys
            near = get_close_matches(key.lower().lstrip("-"), sorted(offered), n=1)
            remedy = f"Did you mean {near[0]!r}?" if near else "The keys are the long options, without their --."
            raise click.UsageError(f"{path} sets {written!r}, which is no option of {owner}. {remedy}")
        if key in found:
            raise click.UsageError(f"{path} sets {key!r} twice. Keep one.")
        found[key] = value
    return found


def _words(param: click.Parameter, key: str, value: Any, path: str) -> list[str]:
    def refuse(expected: str) -> click.UsageError:
        return click.UsageError(f"{path} sets {key} to {value!r}; expected {expected}.")

    if isinstance(param, click.Option) and param.is_flag:
        if not isinstance(value, bool):
            raise refuse("true or false")
        opposite = param.secondary_opts if f"--{key}" in param.opts else param.opts
        return [f"--{key}"] if value else opposite[-1:]
    values = _as_list(value)
    if isinstance(value, Mapping) and "=" in (param.metavar or ""):
        pairs = [(name, one) for name, each in value.items() for one in _as_list(each)]
        if all(_is_plain(one) for _, one in pairs):
            values = [f"{name}={one}" for name, one in pairs]
    elif len(values) > 1 and ",..." in (param.metavar or "") and all(map(_is_plain, values)):
        values = [",".join(map(str, values))]
    if not all(map(_is_plain, values)):
        raise refuse("text, a number or a date, or a list of them")
    if len(values) > 1 and not (param.multiple or param.nargs == -1):
        raise refuse("one value")
    words = []
    for text in map(str, values):
        if isinstance(param.type, click.Path) and text != "-":  # so that cron may start anywhere
            text = os.path.join(os.path.dirname(path), os.path.expanduser(text))
        words += [f"--{key}", text] if isinstance(param, click.Option) else [text]
    return words


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int | float | date) and not isinstance(value, bool)
