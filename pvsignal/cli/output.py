"""Where a command's result goes and in what format: --format, -o and --plot."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from pvsignal.cli.messages import common_options, log
from pvsignal.cli.provenance import provenance
from pvsignal.files import atomic_write, check_writable, same_file
from pvsignal.text import visible

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    from rich.console import Console

FILE_FORMATS = ("csv", "tsv", "parquet", "json", "xlsx")
PLOT_FORMATS = ("png", "svg", "pdf")

Draw = Callable[["Console"], None]


@dataclass(frozen=True)
class Output:
    """A command's destination: the file ``path``, or else standard output.

    ``format`` is ``table`` or one of ``FILE_FORMATS``. ``piped`` says that it is CSV only because nothing was asked for
    and standard output is not a terminal.
    """

    format: str
    path: Path | None = None
    piped: bool = False
    sources: Sequence[str | Path] = ()

    def holding(self, sources: Sequence[str | Path]) -> "Output":
        """For a result that tells single reports of these files apart, and so may be no more readable than they."""
        return replace(self, sources=sources)

    def table(
        self, frame: "pd.DataFrame | pa.Table", draw: Draw | None = None, summary: Sequence[Sequence[object]] = ()
    ) -> None:
        """Write a table. ``draw(console)`` replaces the plain grid that people would otherwise see.

        A workbook gets the rows of ``summary`` as a further sheet. It says how it was made, and so does Parquet.
        """
        if self.format != "table":
            from pvsignal.render.formats import write_table

            made = provenance() if self.format in ("parquet", "xlsx") else None
            with self._stream() as stream:
                write_table(frame, stream, self.format, made, summary)
            return
        from pvsignal.render.terminal.console import console_on, draw_table

        with self._stream() as stream, console_on(stream) as console:
            if draw:
                draw(console)
            else:
                draw_table(console, frame)

    def items(self, result: dict[str, Any], draw: Draw) -> None:
        """Write a result that is not a table: as one JSON value, or with a row for each value in it."""
        from pvsignal.render.formats import item_table, to_json

        if self.format == "json":
            with self._stream() as stream:
                stream.write(to_json(result, indent=2).encode() + b"\n")
        else:
            self.table(item_table(result), draw)

    def lines(self, names: Iterable[str]) -> None:
        """Write one bare name a line."""
        with self._stream() as stream:
            stream.writelines(visible(name).encode() + b"\n" for name in names)

    @contextmanager
    def _stream(self) -> Iterator[IO[bytes]]:
        if self.path is None:
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        else:
            with atomic_write(self.path, self.sources) as temporary, temporary.open("wb") as stream:
                yield stream
            log.info("Wrote %s", self.path)


class OutputFile(click.Path):
    """A file to write, whose extension (if ``formats`` are given) and folder are checked before any work."""

    def __init__(self, formats: Sequence[str] = ()) -> None:
        super().__init__(dir_okay=False, readable=False, path_type=Path)
        self.formats = formats

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = Path(value)
        if self.formats and _extension(path) not in self.formats:
            self.fail(f"{value} should end in {_one_of(self.formats)}.", param, ctx)
        check_writable(path)
        return path


def plot_option(what: str) -> Callable[..., Any]:
    """Add --plot FILE, which draws ``what``. The command receives ``plot``: a path, or None."""
    return click.option("--plot", type=OutputFile(PLOT_FORMATS), help=f"Draw {what}, as {_one_of(PLOT_FORMATS)}.")


def output_options(command: Callable[..., Any], own_formats: Sequence[str] = ()) -> Callable[..., Any]:
    """Add --format, -o, --quiet and --debug. The command receives ``output``, and writes ``own_formats`` itself."""

    @click.option(
        "--format",
        "output_format",
        type=click.Choice(["table", "csv", "tsv", "json", *own_formats], case_sensitive=False),
        help="How to print the result.  [default: table on a terminal, csv when piped]",
    )
    @click.option("-o", "--output", type=OutputFile(), help=f"Write to a file: {_one_of(FILE_FORMATS)}.")
    @common_options
    @functools.wraps(command)
    def with_output(*args: Any, output_format: str | None, output: Path | None, **kwargs: Any) -> Any:
        return command(*args, output=_choose(output_format, output), **kwargs)

    return with_output


def _choose(asked: str | None, path: Path | None) -> Output:
    if path is None or str(path) in ("-", "/dev/stdout"):
        piped = asked is None and not sys.stdout.isatty()
        return Output(asked or ("csv" if piped else "table"), piped=piped)
    ctx = click.get_current_context()
    named = _extension(path) if _extension(path) in FILE_FORMATS else None
    if asked and named and asked != named:
        ctx.fail(f"--format {asked} does not match -o {path}. Leave out --format, or change the extension.")
    chosen = asked or named
    if not chosen:
        ctx.fail(f"-o {path} should end in {_one_of(FILE_FORMATS)}. For another name, add --format.")
    check_not_read(path)
    return Output(chosen, path)


def check_not_read(path: Path) -> None:
    """Refuse to write over any file that the running command was given to read."""
    ctx = click.get_current_context()
    if path.is_file() and any(same_file(path, read) for read in _paths_read(ctx)):
        ctx.fail(f"-o {path} would overwrite a file that this command reads. Choose another name.")


def _paths_read(ctx: click.Context) -> Iterator[str | Path]:
    for param in ctx.command.params:
        if isinstance(param, click.Argument) or type(param.type) is click.Path:
            given = ctx.params.get(param.name or "")
            values = given if isinstance(given, tuple) else [given]
            yield from (value for value in values if isinstance(value, str | Path))


def _extension(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _one_of(formats: Sequence[str]) -> str:
    *first, last = (f".{name}" for name in formats)
    return f"{', '.join(first)} or {last}" if first else last
