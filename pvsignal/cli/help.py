"""A command's help: first the few options that most people need, then the others by kind."""

import re
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import click

from pvsignal.reading.options import ReadOptions
from pvsignal.study.settings import Settings

INPUT = "INPUT is any number of files, folders or archives of reports; - is standard input."
MAIN = "Options"
MORE = "More options"
SHARED = {
    "Settings that change results": {field.name for field in fields(Settings)},
    "Reading options": {field.name for field in fields(ReadOptions)},
}

_IS_BRIEF = "pvsignal.brief_help"
_NOT_NEGATIVE = re.compile(r"; x>=[01](?=\])| *\[x>=[01]\]")  # as click says it of a count


class CommandWithSections(click.Command):
    """``first`` are the flags that -h shows. ``ignores`` are hidden, but accepted, as earlier releases did."""

    def __init__(self, *args: Any, first: Sequence[str], ignores: Sequence[str] = (), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.first = [self.option(flag) for flag in first]
        for flag in ignores:
            self.option(flag).hidden = True

    def option(self, flag: str) -> click.Option:
        return next(param for param in self.params if isinstance(param, click.Option) and flag in param.opts)

    def sections(self, ctx: click.Context) -> dict[str, list[click.Option]]:
        """The options that are shown, by heading."""
        sections: dict[str, list[click.Option]] = {MAIN: self.first, MORE: [], **{title: [] for title in SHARED}}
        for param in self.get_params(ctx):
            if isinstance(param, click.Option) and not param.hidden and param not in self.first:
                sections[self.shared_group(param) or MORE].append(param)
        return {title: options for title, options in sections.items() if options}

    def shared_group(self, option: click.Option) -> str | None:
        """Its heading in ``SHARED``, if the command takes that whole group."""
        taken = {param.name for param in self.params}
        return next((title for title, names in SHARED.items() if option.name in names and names <= taken), None)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_IS_BRIEF] = "--help" not in args
        return super().parse_args(ctx, args)

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        if "INPUT..." in self.collect_usage_pieces(ctx) and self.name != "index":  # which takes one table
            formatter.write_paragraph()
            with formatter.indentation():
                formatter.write_text(INPUT)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        is_brief = ctx.meta.get(_IS_BRIEF)
        sections = {MAIN: self.first} if is_brief else self.sections(ctx)
        for title, options in sections.items():
            with formatter.section(title):
                formatter.write_dl([help_record(option, ctx) for option in options], col_max=24)
        if is_brief:
            formatter.write_paragraph()
            with formatter.indentation():
                formatter.write_text("--help lists the other options too.")


def help_record(option: click.Parameter, ctx: click.Context) -> tuple[str, str]:
    """Its flags, and its meaning."""
    record = option.get_help_record(ctx)
    assert record is not None
    flags, meaning = record
    return flags, _NOT_NEGATIVE.sub("", meaning)
