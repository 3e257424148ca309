"""What every command shares: help in sections, --config, and no option whose earlier value is silently dropped."""

import re
from collections import Counter
from dataclasses import fields

import click

from pvsignal.cli.config import config_option, read_config
from pvsignal.cli.messages import log
from pvsignal.cli.quoting import missing_quotes
from pvsignal.errors import InputError
from pvsignal.reading.options import ReadOptions
from pvsignal.study.settings import Settings

INPUT = "INPUT is any number of files, folders or archives of reports; - is standard input."
OWN = "Options"
_NARROWING = ("where", "among", "as-of", "duplicates")  # a command that lacks one counts more reports than the others
_SHARED = {
    "Settings that change results": {field.name for field in fields(Settings)},
    "Reading options": {field.name for field in fields(ReadOptions)},
}
_LEAST = re.compile(r"; x>=[01](?=\])| *\[x>=[01]\]")  # click's way of saying that a count is not negative


class SectionedCommand(click.Command):
    @classmethod
    def of(cls, command: click.Command, summary: str) -> "SectionedCommand":
        kept = ("name", "callback", "params", "help", "epilog", "context_settings", "no_args_is_help")
        shared = cls(**{name: getattr(command, name) for name in kept}, short_help=summary)
        shared.params = [*command.params, config_option]
        return shared

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if ctx.resilient_parsing:
            return super().parse_args(ctx, args)
        values, extra, order = self.make_parser(ctx).parse_args(list(args))
        for param, times in Counter(order).items():
            if times > 1 and isinstance(param, click.Option) and not (param.multiple or param.is_flag):
                ctx.fail(f"{param.opts[-1]} is given {times} times; {ctx.info_name} takes it once.")
        paths = values["paths"] if isinstance(values.get("paths"), tuple) else ()
        folder = values["folder"] if isinstance(values.get("folder"), str) else None
        config = values["config"] if config_option in order and self.get_help_option(ctx) not in order else None
        words, idle = read_config(config, ctx) if config else ({}, [])
        if found := missing_quotes(self, args):
            stray, advice = found
            if extra or (stray == [folder] and any(p.name == "folder" for p in words)):
                ctx.fail(f"{' '.join(stray)!r} stands by itself. {advice}")
            if set(stray) <= set(paths) and (len(paths) > len(stray) or any(p.name == "paths" for p in words)):
                raise InputError(f"There is no file or folder {stray[0]!r}. {advice}")
        typed = {
            param for param in order if isinstance(param, click.Option) or paths or (folder and param.name == "folder")
        }
        filled = {param: words[param] for param in words if param not in typed}
        options = [word for param in filled if isinstance(param, click.Option) for word in filled[param]]
        inputs = [word for param in filled if isinstance(param, click.Argument) for word in filled[param]]
        try:
            rest = super().parse_args(ctx, [*options, *args, *(["--"] if inputs and "--" not in args else []), *inputs])
        except click.BadParameter as error:
            if error.param in filled:
                raise click.BadParameter(f"{error.message} It is set in {config}.", ctx, error.param) from None
            raise
        if (wider := [key for key in idle if key in _NARROWING]) and any(one.name == "paths" for one in self.params):
            log.info("Using the reports without the %s of %s, which is for other commands.", ", ".join(wider), config)
        return rest

    def sections(self, ctx: click.Context) -> dict[str, list[tuple[str, str]]]:
        """Each heading's options, as flags and meaning. A group counts as shared if the command has all of it."""
        params = [param for param in self.get_params(ctx) if isinstance(param, click.Option)]
        whole = {title: names for title, names in _SHARED.items() if names <= {param.name for param in params}}
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in (OWN, *whole)}
        for param in params:
            if record := param.get_help_record(ctx):
                title = next((title for title, names in whole.items() if param.name in names), OWN)
                sections[title].append((record[0], _LEAST.sub("", record[1])))
        return sections

    def format_help_text(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_help_text(ctx, formatter)
        if "INPUT..." in self.collect_usage_pieces(ctx) and self.name != "index":  # which takes one table
            formatter.write_paragraph()
            with formatter.indentation():
                formatter.write_text(INPUT)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, records in self.sections(ctx).items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)
