"""``pvsignal timeline``."""

from pathlib import Path

import click

from pvsignal.cli.names import events_or_drugs
from pvsignal.cli.output import Output, output_options, plot_option
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.errors import PvsignalError
from pvsignal.study.settings import Settings


@subcommand(
    "timeline",
    first=("--event", "--drug", "--every", "-o", "--plot"),
    example="reports.parquet --event Rhabdomyolysis --every year",
)
@events_or_drugs
@click.option(
    "--every",
    type=click.Choice(["month", "quarter", "year"]),
    default="quarter",
    show_default=True,
    help="The length of a period.",
)
@click.option("--all", "all_drugs", is_flag=True, help="Also list what is not a signal.")
@plot_option("the evidence for each signal over time")
@settings_options
@reading_options
@output_options
def command(
    inputs: Inputs,
    settings: Settings,
    output: Output,
    events: tuple[str, ...],
    drugs: tuple[str, ...],
    every: str,
    all_drugs: bool,
    plot: Path | None,
) -> None:
    """Show an event's or a drug's signals as they stood at the end of each period.

    Each period is fitted afresh, on the reports that had been received by its last day.
    """
    from pvsignal.detection.timeline import fit_timeline
    from pvsignal.render.terminal.progress import progress_bar
    from pvsignal.render.terminal.timeline import draw_timeline

    reports = inputs.read(for_fit=settings.columns)
    with progress_bar(f"Fitting each {every}") as progress:
        found = fit_timeline(reports, events or None, settings, every, progress, drugs or None)
    if plot:
        from pvsignal.render.plots import plot_timeline

        plot_timeline(found.pairs, plot, found.ends, settings, "drug" if drugs else "event")
    output.table(found.rows(all_drugs), lambda console: draw_timeline(console, found, every, settings, all_drugs))
    if found.failures:
        raise PvsignalError(f"{len(found.failures):,} of the fits failed, and have no rows.\n{found.failures[0]}")
