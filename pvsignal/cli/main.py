"""The ``pvsignal`` command: finds the subcommand, and turns whatever goes wrong into a line and an exit status."""

import atexit
import contextlib
import errno
import gc
import io
import os
import stat
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from pvsignal import __version__
from pvsignal.cli.interrupts import interruptible
from pvsignal.cli.messages import common_options, is_debug, say, start_logging
from pvsignal.cli.startup import arrange_process
from pvsignal.errors import FolderBusyError, PvsignalError, naming_flags

# The module of each name has a click command called ``command``. It is imported only when that command is asked for.
TASKS = {
    "Look into a drug or an event": {
        "fit": "Find the signals of an event, or of a drug.",
        "explain": "Say why a drug is, or is not, a signal for an event.",
        "cases": "List and summarise the cases of a drug and an event.",
        "assess": "Gather all that bears on one signal, as a Word document.",
        "interactions": "Find the pairs of drugs that signal together.",
        "timeline": "Show the signals as they stood over time.",
    },
    "Follow every event, week by week": {
        "scan": "Fit every event, and keep the results in a folder.",
        "review": "List what needs a person, and record decisions.",
        "report": "Turn a scan into one HTML page, or a periodic report's tables.",
        "diff": "List what changed between two scans.",
    },
    "Check and prepare the reports": {
        "inspect": "Show what was read from the input, and how.",
        "events": "List the events, commonest first.",
        "drugs": "List the drugs, commonest first.",
        "duplicates": "List the reports that are probably one patient.",
        "convert": "Save any input as one clean Parquet table.",
        "index": "Prepare a large table once, so that commands on it are quick.",
    },
    "Study the method": {
        "path": "Show the lasso path of an event.",
        "simulate": "Write simulated reports with known effects.",
    },
}
COMMANDS = {name: summary for commands in TASKS.values() for name, summary in commands.items()}

# Exit statuses.
FAILED = 1
BUSY = 75  # EX_TEMPFAIL: try again later
INTERRUPTED = 130  # as a shell reports SIGINT
PIPE_CLOSED = 141  # and SIGPIPE


class Program(click.Group):
    """A group that loads its commands on demand and ends without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"pvsignal.cli.{cmd_name}").command
        command.short_help = COMMANDS[cmd_name]
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            near = get_close_matches(args[0].lower(), COMMANDS, n=1)
            remedy = f"Did you mean {near[0]!r}?" if near else f"Expected one of {', '.join(COMMANDS)}."
            ctx.fail(f"There is no command {args[0]!r}. {remedy}")
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for task, commands in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), summary) for name, summary in commands.items()])

    def invoke(self, ctx: click.Context) -> None:
        # These are caught here, before click would turn them into its own status 1.
        try:
            try:
                super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            _discard_output()
            sys.exit(PIPE_CLOSED)
        except KeyboardInterrupt:
            _end_interrupted()
        except EOFError as error:
            _fail(error)

    def main(self, *args: Any, **kwargs: Any) -> NoReturn:
        for name in ("stdout", "stderr"):
            if getattr(sys, name) is None:  # closed by whoever started us
                setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        if os.name == "nt":
            _mend_pipe()
            _write_messages_as_utf8()
        start_logging()
        _tune_interpreter()
        try:
            with interruptible(), naming_flags():
                status = super().main(*args, **{**kwargs, "standalone_mode": False})
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            status = error.exit_code
        except click.ClickException as error:
            say(f"Error: {error.format_message()}")
            if isinstance(error, click.UsageError) and error.ctx:
                say(f"Try '{error.ctx.command_path} --help'.")
            status = error.exit_code
        except (KeyboardInterrupt, click.Abort):
            _end_interrupted()
        except Exception as error:
            _fail(error)
        sys.exit(status or 0)


class _WindowsPipe(io.FileIO):
    """Windows says "Invalid argument" when a pipe's reader has gone."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
            raise


def _mend_pipe() -> None:
    with contextlib.suppress(OSError):  # no file behind it
        if stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode):
            pipe = io.BufferedWriter(_WindowsPipe(sys.stdout.fileno(), "w", closefd=False))
            sys.stdout = io.TextIOWrapper(pipe, sys.stdout.encoding, sys.stdout.errors)


def _write_messages_as_utf8() -> None:
    """As the results are, with which they may share a file. Windows would use its code page."""
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")


def _tune_interpreter() -> None:
    """Together these save about half a second of every command."""
    gc.set_threshold(1_000_000)  # the imports make many objects, and no garbage
    atexit.register(gc.freeze)  # nor need they be searched for cycles at the end
    sys.setswitchinterval(1e-4)  # an event takes a millisecond, and its thread must not then wait five for the GIL
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")  # idle threads spin for 2^this cycles: 0.1 s each by default


def _end_interrupted() -> NoReturn:
    say("Interrupted.")
    sys.exit(INTERRUPTED)


def _fail(error: Exception) -> NoReturn:
    if is_debug():
        import traceback

        say("".join(traceback.format_exception(error)).rstrip())
    say(f"Error: {_in_words(error)}")
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()
    sys.exit(BUSY if isinstance(error, FolderBusyError) else FAILED)


def _in_words(error: Exception) -> str:
    if isinstance(error, PvsignalError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer reports, or a machine with more memory."
    if isinstance(error, OSError) and error.errno:
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{os.strerror(error.errno)}."
    detail = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {detail}\nThis is a fault in pvsignal. Run again with --debug to see where."


def _discard_output() -> None:
    """Python flushes standard output once more as it exits, and would complain a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    "pvsignal",
    cls=Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="\b\nStart with: pvsignal fit REPORTS --event NAME\nEach command has its own help: pvsignal fit -h",
)
@click.version_option(__version__, message="pvsignal %(version)s")
@common_options
def main() -> None:
    """Find drug-safety signals in spontaneous reports.

    All drugs are fitted together, so a drug that merely accompanies the culprit is not blamed for its cases.
    """
    arrange_process(click.get_current_context().invoked_subcommand)
