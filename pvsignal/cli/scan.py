"""``pvsignal scan``."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pvsignal.cli.diff import known_option, show_changes
from pvsignal.cli.interrupts import interruptible
from pvsignal.cli.messages import common_options, log, say
from pvsignal.cli.names import rule_option
from pvsignal.cli.output import Output
from pvsignal.cli.reading import Inputs, reading_options
from pvsignal.cli.settings import jobs_option, settings_options
from pvsignal.cli.subcommand import subcommand
from pvsignal.errors import PvsignalError
from pvsignal.study.settings import Settings

if TYPE_CHECKING:
    from pvsignal.runs.folder import Scan

_SUMMARISED = ("onset_days", "reporter")  # the columns that a scan's summaries of cases need, and its fits do not


@subcommand(
    "scan", first=("-o", "--watch", "--known", "--interactions", "--format"), example="reports.parquet -o results/"
)
@click.option(
    "-o", "--output", "folder", metavar="DIR", required=True, type=click.Path(path_type=Path), help="The scan's folder."
)
@click.option(
    "--events-from",
    metavar="FILE",
    type=click.Path(allow_dash=True, readable=False),
    help="Fit only these events: one name a line.",
)
@click.option(
    "--skip-events",
    metavar="FILE",
    type=click.Path(readable=False),
    help="Leave out these events: one name a line, in which * stands for any text.",
)
@click.option(
    "--watch",
    metavar="FILE",
    type=click.Path(readable=False),
    help="Put every new case of these events in the review queue, signal or not: one name or * pattern a line. "
    "'dme' stands for the EU's designated medical events.",
)
@click.option("--interactions", is_flag=True, help="Also find and follow the pairs of drugs that interact.")
@known_option
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Fit on the Dask cluster at this address instead.")
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "tsv", "json", "digest"], case_sensitive=False),
    help="How to print the changes; 'digest' is a short text for a mail, on what is new in the review queue.  "
    "[default: table on a terminal, csv when piped]",
)
@rule_option("For a digest, as in review.")
@settings_options
@reading_options
@common_options
def command(
    inputs: Inputs,
    settings: Settings,
    folder: Path,
    events_from: str | None,
    skip_events: str | None,
    watch: str | None,
    interactions: bool,
    known: str | None,
    jobs: int | None,
    scheduler: str | None,
    output_format: str | None,
    rules: tuple[str, ...],
) -> None:
    """Fit every event, keep the results in a folder, and print what changed since the last scan.

    A scan that was stopped resumes when it is run again. New deaths, new cases of watched events and reopened decisions
    are told on standard error. With --quiet it prints only those, the changes and errors.
    """
    uses_of_stdin = [events_from == "-", skip_events == "-", watch == "-", "-" in inputs.paths]
    if sum(uses_of_stdin) > 1:
        raise click.UsageError("Standard input can hold the reports or one list of events, not both.")
    if str(folder) == "-":
        raise click.UsageError("-o is '-'; expected a folder, as a scan writes several files.")
    from pvsignal.render.terminal.progress import progress_bar
    from pvsignal.runs.request import Request
    from pvsignal.runs.scan import check_apart, check_watched, run_scan
    from pvsignal.runs.terms import names_dme, read_watched

    check_apart([path for path in inputs.paths if path != "-"], folder)
    events = _read_names(events_from)
    skipped = _read_names(skip_events)
    watched = read_watched(watch) if names_dme(watch) else _read_names(watch)
    if watched is not None:
        check_watched(watched, watch)
    output = Output(output_format or ("table" if sys.stdout.isatty() else "csv"))
    if rules:
        from pvsignal.review.procedure import read_rules

        read_rules(rules)  # a slip shows now, and not after the scan
        if output.format != "digest":
            log.info("--rule counts only with --format digest, and in `pvsignal review`.")

    def announce(scan: "Scan") -> None:
        from pvsignal.render.digest import digest, urgent_news
        from pvsignal.review.queue import whole_queue
        from pvsignal.runs.ledger.signals import untold_changes

        if output.format == "digest":
            output.lines(digest(scan, whole_queue(scan, rule=rules), folder))
            return
        show_changes(untold_changes(scan), output, alarms_only=True)
        for line in urgent_news(scan):
            say(line)

    read = partial(inputs.read, for_fit=[*settings.columns, *_SUMMARISED])
    request = Request(read, settings, events, known, jobs, scheduler, skipped or (), watched or (), interactions)
    with interruptible(second_kills=True):  # Python would go on waiting for its threads, and a scan is safe to kill
        scan = run_scan(request, folder, lambda: progress_bar("Fitting events"), announce)
    if not scan.unchanged:
        from pvsignal.render.terminal.scan import scan_summary

        log.info("%s", scan_summary(scan.record, folder))
    if scan.record.counts["failed"]:
        raise PvsignalError(_failures(scan, folder))


def _read_names(path: str | None) -> list[str] | None:
    from pvsignal.runs.terms import lines_of

    if path is None:
        return None
    with click.open_file(path, "rb") as file:
        return lines_of(file.read(), path)


def _failures(scan: "Scan", folder: Path) -> str:
    from pvsignal.render.words import counted
    from pvsignal.runs.folder import parquet_file

    failed = [row for row in parquet_file(scan, "events").read().to_pylist() if row["status"] == "failed"]
    return (
        f"{counted(len(failed), 'event')} failed; the others are done. {folder / 'events.csv'} gives the reasons.\n"
        f"{failed[0]['event']}: {failed[0]['note']}"
    )
