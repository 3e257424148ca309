"""``pvsignal diff``."""

import sys
from typing import TYPE_CHECKING

import click

from pvsignal.cli.messages import is_quiet
from pvsignal.cli.output import Output, output_options
from pvsignal.cli.subcommand import subcommand

if TYPE_CHECKING:
    import pyarrow as pa
    from rich.console import Console

CHANGED = 3

known_option = click.option(
    "--known",
    metavar="FILE",
    type=click.Path(readable=False),
    help="Pairs that are labelled or reviewed, and raise no alarm: a table of drug and event.",
)


@subcommand("diff", first=("--known", "--exit-code", "-o"), example="march/ april/")
@click.argument("old", type=click.Path(readable=False))
@click.argument("new", type=click.Path(readable=False))
@known_option
@click.option("--exit-code", is_flag=True, help=f"Exit with {CHANGED} if a pair that is not known has changed.")
@output_options
def command(old: str, new: str, known: str | None, exit_code: bool, output: Output) -> None:
    """List the new, lost, stronger and weaker signals between two scans.

    OLD and NEW are scans' folders, or signal tables saved by fit. With --quiet, only the changes that raise an alarm
    are printed, and nothing if there are none.
    """
    from pvsignal.runs.news.diff import changes_between

    changes = changes_between(old, new, known)
    show_changes(changes, output, alarms_only=is_quiet() and output.path is None)
    if exit_code and not all(changes["known"].to_pylist()):
        sys.exit(CHANGED)


def show_changes(changes: "pa.Table", output: Output, alarms_only: bool) -> None:
    """With ``alarms_only``, known pairs are left out, and an empty table is not printed at all."""
    import pyarrow.compute as pc

    shown = changes.filter(pc.invert(changes["known"])) if alarms_only else changes
    if alarms_only and not shown.num_rows:
        return

    def draw(console: "Console") -> None:
        from pvsignal.render.terminal.changes import draw_changes

        draw_changes(console, shown)

    output.table(shown, draw)
