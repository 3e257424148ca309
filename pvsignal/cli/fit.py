"""``pvsignal fit``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pvsignal.cli.messages import log
from pvsignal.cli.names import events_or_drugs
from pvsignal.cli.output import Output, output_options, plot_option
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.errors import NoEstimateError
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    import pyarrow as pa
    from rich.console import Console

    from pvsignal.detection.detector import FitResult


@subcommand(
    "fit",
    first=("--event", "--drug", "--all", "--where", "--by", "-o", "--plot"),
    example="reports.parquet --event Rhabdomyolysis",
)
@events_or_drugs
@click.option("--all", "all_drugs", is_flag=True, help="Also list what is not a signal.")
@click.option(
    "--by",
    metavar="COL",
    help="Fit each level of sex, age, year or any column by itself, and test whether they differ.",
)
@plot_option("crude beside adjusted odds ratios")
@click.option(
    "--bootstrap",
    type=click.IntRange(min=0),
    metavar="N",
    default=0,
    help="Resample the reports N times, and add how often each drug is selected.",
)
@click.option("--seed", type=click.IntRange(min=0), metavar="N", default=0, show_default=True, help="For --bootstrap.")
@output_options
@settings_options
@reading_options
def command(
    inputs: Inputs,
    events: tuple[str, ...],
    drugs: tuple[str, ...],
    all_drugs: bool,
    by: str | None,
    plot: Path | None,
    bootstrap: int,
    seed: int,
    settings: Settings,
    output: Output,
) -> None:
    """Find the signals of an event, or of a drug.

    A signal is a drug that is reported with the event more often than on other reports like its own,
    allowing for the drugs that are given with it.
    """
    from pvsignal.detection.fit import fit_events, fit_levels
    from pvsignal.render.terminal.progress import progress_bar
    from pvsignal.topics.fit import add_topics

    reports = inputs.read_indexed(settings, [*settings.columns, by] if by else settings.columns)
    if by is not None:
        fitted = fit_levels(reports, events or None, settings, by, bootstrap, drugs or None, all_drugs)
        _show_subgroups(fitted, by, all_drugs or bool(events), plot, settings, output)
        _tell_outcomes(fitted.events.to_pylist(), warn_of_skipped=bool(events))
        return
    with progress_bar("Resampling" if bootstrap else "Fitting") as progress:
        fitted = fit_events(
            reports,
            events or None,
            settings,
            bootstrap,
            seed,
            progress,
            drugs or None,
            all_drugs,
            for_whole_drugs=add_topics,
        )
    outcomes = fitted.events.to_pylist()

    def rows_to_show(*statuses: str) -> "pa.Table":
        import pyarrow as pa
        import pyarrow.compute as pc

        if all_drugs or drugs:
            return fitted.pairs
        return fitted.pairs.filter(pc.is_in(fitted.pairs["status"], pa.array(statuses)))

    def draw(console: "Console") -> None:
        from pvsignal.render.terminal.product import draw_products
        from pvsignal.render.terminal.signals import draw_signals

        if drugs:
            every_row = all_drugs or bool(events)
            draw_products(console, fitted, settings, every_row)
        else:
            draw_signals(
                console,
                fitted.pairs,
                fitted.events,
                fitted.total,
                settings,
                all_drugs,
                fitted.adjustment,
                fitted.unchecked,
            )

    # The plot comes first, so that it is drawn even if the reader of the table closes the pipe.
    if plot:
        from pvsignal.render.plots import plot_forest

        drawn = [one["event"] for one in outcomes if one["status"] == "ok"]
        plot_forest(rows_to_show("signal", "explained"), plot, drawn, settings, "drug" if drugs else "event")
    output.table(rows_to_show("signal"), draw)
    _tell_outcomes(outcomes, warn_of_skipped=bool(events) and output.format != "table")


def _show_subgroups(
    fitted: "FitResult", by: str, every_pair: bool, plot: Path | None, settings: Settings, output: Output
) -> None:
    from pvsignal.render.subgroup_words import signalling
    from pvsignal.render.terminal.subgroups import draw_subgroups

    shown = fitted.pairs if every_pair else signalling(fitted.pairs)
    if plot:
        from pvsignal.render.plots import plot_subgroups

        plot_subgroups(shown, plot, settings, by)
    output.table(fitted.pairs, lambda console: draw_subgroups(console, shown, by, fitted.total, settings))


def _tell_outcomes(outcomes: list[dict[str, Any]], warn_of_skipped: bool) -> None:
    for one in outcomes:
        if one["status"] == "skipped" and warn_of_skipped:
            log.warning("%s was skipped: %s", one["event"], one["note"])
    failed = [one for one in outcomes if one["status"] == "failed"]
    if failed:
        raise NoEstimateError("\n".join(f"{one['event']} could not be fitted: {one['note']}" for one in failed))
