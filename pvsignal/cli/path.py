"""``pvsignal path``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvsignal.cli.output import Output, output_options, plot_option
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.errors import InputError
from pvsignal.paper.path_options import ALGORITHMS, path_options
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    from rich.console import Console


@subcommand(
    "path",
    first=("--event", "--plot", "--full", "-o"),
    example="reports.parquet --event Rhabdomyolysis --plot path.png",
)
@click.option("--event", metavar="NAME", required=True, help="The event.")
@click.option(
    "--algorithm",
    type=click.Choice(ALGORITHMS),
    metavar="NAME",
    help=f"One of {', '.join(ALGORITHMS)}. All but the first are approximate, and report their optimality violation.  "
    "[default: exact; backward with --steps, --blocks or --similarity]",
)
@click.option("--full", is_flag=True, help="Follow the path to its end, not just until BIC is past its minimum.")
@click.option(
    "--l1-ratio",
    type=float,
    metavar="SHARE",
    default=1.0,
    show_default=True,
    help="The lasso's share of the penalty. Below 1 it is the elastic net (exact and independent).",
)
@click.option("--steps", type=int, metavar="N", default=0, help="Take N steps between knots (backward and forward).")
@click.option(
    "--blocks",
    type=float,
    metavar="SHARE",
    help="Solve by groups of drugs that have at most this share of their reports in common (backward and forward).",
)
@click.option(
    "--similarity",
    type=click.Path(dir_okay=False),
    help="A table of drug_a, drug_b and similarity (0 to 1). Similar drugs are treated as if more often reported "
    "together (backward and forward).",
)
@plot_option("the coefficients and BIC along the path")
@output_options
@settings_options
@reading_options
def command(
    inputs: Inputs,
    event: str,
    algorithm: str | None,
    full: bool,
    l1_ratio: float,
    steps: int,
    blocks: float | None,
    similarity: str | None,
    plot: Path | None,
    settings: Settings,
    output: Output,
) -> None:
    """Show how drugs enter an event's model as the penalty t falls: one row for each knot and non-zero drug."""
    try:
        options = path_options(algorithm, l1_ratio, steps, blocks, similarity is not None, full)
    except InputError as error:
        raise click.UsageError(str(error)) from None
    from pvsignal.detection.path import event_path

    found = event_path(inputs.read_indexed(settings, settings.columns), event, settings, options, similarity)
    title = f"{found.event}: {options.algorithm} {'lasso' if l1_ratio == 1 else 'elastic-net'} path"

    def draw(console: "Console") -> None:
        from pvsignal.render.terminal.knots import draw_knots

        draw_knots(console, found.table, title, found.cases, settings.criterion.upper())

    # The plot and the remarks are not lost if the reader of the table closes the pipe.
    if plot:
        from pvsignal.render.plots import plot_path

        plot_path(found.table, plot, found.exact, title, settings.criterion.upper())
    try:
        output.table(found.table, draw)
    finally:
        found.log_remarks()
