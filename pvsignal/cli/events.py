"""``pvsignal events``."""

from collections.abc import Callable

import click

from pvsignal.cli.messages import log
from pvsignal.cli.names import Command
from pvsignal.cli.output import Output, output_options
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.subcommand import subcommand


def listing_options(kind: str, unit: str) -> Callable[[Command], Command]:
    """The command receives ``least``, the fewest ``unit`` that a name must have, and ``match``."""
    least = click.option(
        f"--min-{unit}",
        "least",
        metavar="N",
        type=click.IntRange(min=1),
        default=1,
        show_default=True,
        help=f"Only {kind}s with at least this many {unit}.",
    )
    match = click.option(
        "--match", metavar="TEXT", help=f"Only {kind}s whose name contains this, in any case or spelling."
    )
    return lambda command: least(match(reading_options(output_options(command))))


@subcommand(
    "events",
    first=("--match", "--min-cases", "-o"),
    ignores=("--age-col", "--sex-col", "--drug-map"),
    example="reports.parquet --match rhabdo",
)
@listing_options("event", "cases")
def command(inputs: Inputs, output: Output, least: int, match: str | None) -> None:
    """List the events, commonest first.

    Piped, it prints one bare name a line; --format csv adds the counts.
    INPUT can be a scan's folder.
    """
    list_names(inputs, output, "event", least, match)


def list_names(inputs: Inputs, output: Output, kind: str, least: int, match: str | None) -> None:
    from pvsignal.reading.overview import name_table

    if inputs.scan_folders():
        from pvsignal.assessment.loading import Need
        from pvsignal.cli.loading import load_reports_or_scan
        from pvsignal.study.cohort.selection import select_reports
        from pvsignal.study.settings import Settings

        loaded = load_reports_or_scan(inputs, Settings(), Need.CASES)
        reports = select_reports(loaded.reports, loaded.settings)
    else:
        reports = inputs.read(for_fit=())
    if kind == "drug":
        reports.require_drugs()
    names = reports.drugs if kind == "drug" else reports.terms
    table = name_table(names, kind, least, match)
    if kind == "event" and reports.fatal_event:
        log.info("'%s' is no reported term, but can be given as an event too.", reports.fatal_event)
    if output.piped:
        output.lines(table[kind].to_pylist())
    else:
        output.table(table)
