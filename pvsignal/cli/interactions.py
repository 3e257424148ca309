"""``pvsignal interactions``."""

from pathlib import Path

import click

from pvsignal.cli.names import names_option
from pvsignal.cli.output import Output, output_options, plot_option
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import jobs_option, settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.study.settings import Settings


@subcommand(
    "interactions", first=("--event", "--drug", "--all", "-o", "--plot"), example="reports.parquet --drug Simvastatin"
)
@names_option("event", "Only this event.")
@names_option("drug", "Only the pairs with this drug.")
@click.option(
    "--all",
    "all_pairs",
    is_flag=True,
    help="Also list the near misses, and the pairs that the usual measure, Omega, flags.",
)
@plot_option("the odds ratios of the strongest pairs, alone and together")
@jobs_option
@output_options
@settings_options
@reading_options
def command(
    inputs: Inputs,
    events: tuple[str, ...],
    drugs: tuple[str, ...],
    all_pairs: bool,
    plot: Path | None,
    jobs: int | None,
    settings: Settings,
    output: Output,
) -> None:
    """Find the pairs of drugs that raise an event's odds beyond their own effects, allowing for all other drugs.

    The test is whether the odds ratio with both drugs exceeds the product of the odds ratios with each alone.
    """
    from pvsignal.detection.interactions.find import find_interactions
    from pvsignal.render.terminal.interactions import draw_interactions
    from pvsignal.render.terminal.progress import progress_bar

    reports = inputs.read_indexed(settings, settings.columns)
    with progress_bar("Fitting") as progress:
        found = find_interactions(reports, events, drugs, settings, all_pairs, jobs, progress)
    if plot:
        from pvsignal.render.plots import plot_interactions

        plot_interactions(found.table, plot, settings)
    output.table(found.table, lambda console: draw_interactions(console, found, drugs))
    found.raise_failures()
