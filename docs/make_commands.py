"""Write docs/commands.md from the commands' own help: ``python docs/make_commands.py``."""

import inspect
import re
from collections import Counter
from dataclasses import fields
from pathlib import Path

import click

from pvsignal.cli.help import INPUT, help_record
from pvsignal.cli.main import COMMANDS, main
from pvsignal.reading.options import ReadOptions
from pvsignal.study.settings import Settings

PAGE = Path(__file__).with_name("commands.md")
GROUPS = {"Settings that change results": Settings, "Reading options": ReadOptions}

Option = tuple[str, str]  # its flags, and its meaning


def reference() -> str:
    """An option that several commands have, with one meaning, is explained once."""
    root = click.Context(main, info_name="pvsignal", **main.context_settings)
    contexts = {name: click.Context(main.get_command(root, name), root, name) for name in COMMANDS}
    offered = {name: options_of(ctx) for name, ctx in contexts.items()}
    shared = shared_options(offered)
    everywhere = [option for option in shared if all(option in options for options in offered.values())]
    groups = {title: members(contexts["fit"], record) for title, record in GROUPS.items()}
    explained = {option for group in (everywhere, *groups.values()) for option in group}
    parts = [
        "# Commands",
        "<!-- Made by docs/make_commands.py -->",
        f"{INPUT} A command's `-h` gives its main options, with an example.",
        "Options that several commands share are explained [at the foot](#shared-options). Every command takes these:",
        listed(everywhere),
    ]
    for name, ctx in contexts.items():
        options = [option for option in offered[name] if option not in everywhere]
        parts += command_parts(ctx, options, shared, groups)
    parts += ["## Shared options", listed([option for option in shared if option not in explained])]
    for title, group in groups.items():
        parts += [f"## {title}", listed(group)]
    return "\n\n".join(filter(None, parts)) + "\n"


def options_of(ctx: click.Context) -> list[Option]:
    return [help_record(option, ctx) for section in ctx.command.sections(ctx).values() for option in section]


def shared_options(offered: dict[str, list[Option]]) -> list[Option]:
    """Of a flag with several meanings only the commonest is shared, so that its name alone finds it."""
    uses = Counter(option for options in offered.values() for option in options)
    commonest: dict[str, Option] = {}
    for option, commands in uses.most_common():
        if commands > 1:
            commonest.setdefault(flag(option), option)
    return list(commonest.values())


def members(ctx: click.Context, record: type) -> list[Option]:
    """The options that fill the fields of a dataclass."""
    names = {field.name for field in fields(record)}
    flags = {word for param in ctx.command.params if param.name in names for word in param.opts}
    return [option for option in options_of(ctx) if flag(option) in flags]


def command_parts(
    ctx: click.Context, options: list[Option], shared: list[Option], groups: dict[str, list[Option]]
) -> list[str]:
    flags = set(map(flag, options))
    links = []
    for title, group in groups.items():
        lacking = [option for option in group if flag(option) not in flags]
        if 2 * len(lacking) < len(group):
            link = f"the [{title.split(' that ')[0].lower()}](#{title.lower().replace(' ', '-')})"
            links.append(f"{link} (not {', '.join(map(quoted, lacking))})" if lacking else link)
            options = [option for option in options if option not in group]
    elsewhere = [*(quoted(option) for option in options if option in shared), *links]
    arguments = [piece for piece in ctx.command.collect_usage_pieces(ctx) if piece != "[OPTIONS]"]
    return [
        f"## {ctx.info_name}",
        f"`{' '.join([ctx.command_path, *arguments])}`: {prose(ctx.command.help)}",
        listed([option for option in options if option not in shared]),
        f"Also {', '.join(elsewhere)}." if elsewhere else "",
    ]


def flag(option: Option) -> str:
    return re.search(r"--[\w-]+", option[0])[0]


def quoted(option: Option) -> str:
    return f"`{flag(option)}`"


def prose(text: str) -> str:
    """Help as Markdown. A paragraph that click is told not to rewrap keeps its layout here too."""
    return re.sub("\b\n(.*?)(?=\n\n|$)", r"```text\n\1\n```", inspect.cleandoc(text), flags=re.S)


def listed(options: list[Option]) -> str:
    return "\n".join(f"- `{flags}`: {' '.join(meaning.split())}" for flags, meaning in options)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
