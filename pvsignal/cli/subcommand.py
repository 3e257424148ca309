"""What every command shares: --config, and no word of the command line silently dropped or misread."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import click

from pvsignal.cli.config import Words, config_option, read_config
from pvsignal.cli.help import CommandWithSections
from pvsignal.cli.messages import log
from pvsignal.cli.quoting import missing_quotes
from pvsignal.errors import InputError

_NARROWING = ("where", "among", "as-of", "duplicates")  # a command that lacks one counts more reports than the others


def subcommand(
    name: str, *, first: Sequence[str], ignores: Sequence[str] = (), example: str | None = None
) -> Callable[[Callable[..., Any]], "Subcommand"]:
    """Make a function a command. ``CommandWithSections`` explains ``first`` and ``ignores``."""
    epilog = example and f"Example: pvsignal {name} {example}"
    return click.command(name, cls=Subcommand, first=first, ignores=ignores, epilog=epilog)


class Subcommand(CommandWithSections):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.params.append(config_option)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if ctx.resilient_parsing:  # the shell is completing a word
            return super().parse_args(ctx, args)

        # A first pass finds what was typed, which wins over the config file.
        values, left_over, order = self.make_parser(ctx).parse_args(list(args))
        _refuse_repeats(ctx, order)
        typed = {param for param in order if isinstance(param, click.Option) or _words_for(param, values)}
        has_config = config_option in typed and self.get_help_option(ctx) not in typed
        configured, idle_keys = read_config(values["config"], ctx) if has_config else ({}, [])
        self._refuse_unquoted(ctx, args, values, left_over, configured)

        added = {param: words for param, words in configured.items() if param not in typed}
        try:
            rest = super().parse_args(ctx, _with_words(args, added))
        except click.BadParameter as error:
            if error.param in added:
                message = f"{error.message} It is set in {values['config']}."
                raise click.BadParameter(message, ctx, error.param) from None
            raise

        unused = [key for key in idle_keys if key in _NARROWING]
        if unused and any(param.name == "paths" for param in self.params):
            log.info(
                "Using the reports without the %s of %s, which is for other commands.",
                ", ".join(unused),
                values["config"],
            )
        return rest

    def _refuse_unquoted(
        self, ctx: click.Context, args: list[str], values: dict[str, Any], left_over: list[str], configured: Words
    ) -> None:
        """The further words of a name without quotes are left over, or would be taken for DIR or for INPUT."""
        found = missing_quotes(self, args)
        if found is None:
            return
        stray, advice = found
        in_config = {param.name for param in configured}
        arguments = {
            param.name: _words_for(param, values) for param in self.params if isinstance(param, click.Argument)
        }
        if left_over or (stray == arguments.get("folder") and "folder" in in_config):
            ctx.fail(f"{' '.join(stray)!r} stands by itself. {advice}")
        paths = arguments.get("paths", [])
        has_other_input = len(paths) > len(stray) or "paths" in in_config
        if set(stray) <= set(paths) and has_other_input:
            raise InputError(f"There is no file or folder {stray[0]!r}. {advice}")


def _refuse_repeats(ctx: click.Context, order: list[click.Parameter]) -> None:
    """click would keep the last value, and drop the others."""
    for param, times in Counter(order).items():
        if times > 1 and isinstance(param, click.Option) and not (param.multiple or param.is_flag):
            ctx.fail(f"{param.opts[-1]} is given {times} times; {ctx.info_name} takes it once.")


def _words_for(argument: click.Parameter, values: dict[str, Any]) -> list[str]:
    """What was typed for it. Versions of click mark a missing argument in different ways."""
    value = values.get(argument.name or "")
    if isinstance(value, tuple):
        return list(value)
    return [value] if isinstance(value, str) else []


def _with_words(args: list[str], added: Words) -> list[str]:
    options = [word for param, words in added.items() if isinstance(param, click.Option) for word in words]
    arguments = [word for param, words in added.items() if isinstance(param, click.Argument) for word in words]
    if arguments and "--" not in args:
        arguments.insert(0, "--")  # a path may begin with a dash
    return [*options, *args, *arguments]
