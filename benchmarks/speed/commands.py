"""The time and memory of each command, as a whole process on a copy of the table; and of its Python function."""

import csv
import io
import logging
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import click

import pvsignal
from benchmarks.data import WORK, simulated
from benchmarks.measure import Usage, measure
from benchmarks.speed.timings import PVSIGNAL, SAMPLE, Work

LOOP = 30


class Question(NamedTuple):
    title: str
    command: list[object]
    function: Callable[[], object] | None = None
    is_long: bool = False  # on millions of reports it takes as long as a scan, or longer


def run(*arguments: object) -> Usage:
    return measure([*PVSIGNAL, *arguments])


def rows(*arguments: object) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(run(*arguments, "--format", "csv").stdout)))


def seconds_of(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def show(title: str, usage: Usage, in_python: float | None = None) -> None:
    python = "" if in_python is None else f"{in_python:.2g}" if in_python < 10 else f"{in_python:.0f}"
    click.echo(f"| {title} | {usage.wall:.1f} | {usage.cpu:.1f} | {usage.peak_gib:.2f} | {python} |")


def loop(table: Path, events: list[str], count: int) -> None:
    """Over events that are evenly spaced by their number of cases. A large table gets its index in the first call."""
    chosen = [events[(2 * place + 1) * len(events) // (2 * count)] for place in range(count)]
    first, *others = (run("fit", table, "--event", event) for event in chosen)
    mean = Usage(*(statistics.mean(figures) for figures in list(zip(*others, strict=True))[:3]), "", "")
    reports = pvsignal.read_reports(table)
    in_python = [seconds_of(partial(pvsignal.fit, reports, event)) for event in chosen]
    show("`fit`, the first of a loop", first)
    show("`fit`, each of the others", mean, statistics.mean(in_python[1:]))
    for index in table.parent.glob("*.pvi"):
        click.echo(f"| The index: {index.stat().st_size / 1e6:.0f} MB, for {table.stat().st_size / 1e6:.0f} MB |||||")


def of_reports(table: Path, commonest: str, event: str, drug: str) -> Iterator[Question]:
    reports = pvsignal.read_reports(table)
    of_event = [table, "--event", event]
    of_pair = [*of_event, "--drug", drug]
    copy = table.with_name("converted.parquet")
    yield Question(
        "`fit`, the commonest event", ["fit", table, "--event", commonest], lambda: pvsignal.fit(reports, commonest)
    )
    yield Question(
        "`fit --no-index`",
        ["fit", *of_event, "--no-index"],
        lambda: pvsignal.fit(pvsignal.read_reports(table, no_index=True), event),
    )
    yield Question("`fit --by sex`", ["fit", *of_event, "--by", "sex"], lambda: pvsignal.fit(reports, event, by="sex"))
    yield Question("`explain`", ["explain", *of_pair], lambda: pvsignal.explain(reports, event, drug))
    yield Question("`cases`", ["cases", *of_pair], lambda: pvsignal.cases(reports, event, drug))
    yield Question("`assess`", ["assess", *of_pair], lambda: pvsignal.assess(reports, event, drug))
    yield Question("`interactions --event`", ["interactions", *of_event], lambda: pvsignal.interactions(reports, event))
    yield Question("`path`", ["path", *of_event], lambda: pvsignal.lasso_path(reports, event))
    yield Question("`duplicates`", ["duplicates", table], lambda: pvsignal.duplicates(reports))
    yield Question("`events`", ["events", table], lambda: pvsignal.events(reports))
    yield Question("`convert`", ["convert", table, "-o", copy], lambda: reports.to_parquet(copy))
    yield Question(
        "`timeline --event --every year`",
        ["timeline", *of_event, "--every", "year"],
        lambda: pvsignal.timeline(reports, event, every="year"),
    )
    yield Question("`timeline --event`", ["timeline", *of_event], lambda: pvsignal.timeline(reports, event), True)
    yield Question("`fit --drug`", ["fit", table, "--drug", drug], lambda: pvsignal.fit(reports, drug=drug), True)
    yield Question("`interactions`", ["interactions", table], lambda: pvsignal.interactions(reports), True)


def of_a_folder(table: Path, drug: str) -> Iterator[Question]:
    """A folder that has last week's scan, and then this week's."""
    newest = pvsignal.read_reports(table).to_frame()["received"].max().date()
    week_ago = newest - timedelta(days=7)
    folder = table.with_name("scan")
    earlier = table.with_name("earlier")
    page = table.with_name("report.html")
    workbook = table.with_name("report.xlsx")
    period = f"{newest - timedelta(days=364)}..{newest}"
    yield Question("`scan`, the first", ["scan", table, "-o", folder, "--as-of", week_ago])
    shutil.copytree(folder, earlier)
    yield Question("`scan`, a week later", ["scan", table, "-o", folder])
    yield Question("`scan`, with nothing new", ["scan", table, "-o", folder], lambda: pvsignal.scan(table, folder))
    yield Question("`review`", ["review", folder], lambda: pvsignal.review_queue(folder))
    yield Question(
        "`review --drug`", ["review", folder, "--drug", drug], lambda: pvsignal.review_queue(folder, drug=drug)
    )
    yield Question(
        "`review --format digest`", ["review", folder, "--format", "digest"], lambda: pvsignal.review_digest(folder)
    )
    yield Question("`diff`", ["diff", earlier, folder], lambda: pvsignal.diff(earlier, folder))
    yield Question("`report`, the page", ["report", folder, "-o", page], lambda: pvsignal.write_report(folder, page))
    yield Question(
        "`report --period`",
        ["report", folder, "--drug", drug, "--period", period, "-o", workbook],
        lambda: pvsignal.periodic_report(folder, drug, period, workbook),
    )


def ask(question: Question) -> None:
    usage = run(*question.command)
    show(question.title, usage, seconds_of(question.function) if question.function else None)


@click.command()
@click.argument("table")
@click.option("--calls", default=LOOP, show_default=True, type=click.IntRange(min=2), help="In the loop of fits.")
@click.option("--long/--no-long", default=True, help="The questions that can take as long as a scan.")
@click.option("--folder/--no-folder", default=True, help="Two scans, and the commands that read their folder.")
def main(table: str, calls: int, long: bool, folder: bool) -> None:
    """Time a loop of fits and each other command on TABLE: a converted file with dates, or the name of a preset.

    A command that has never run here compiles first, so run this twice, or first on the sample.
    """
    WORK.mkdir(exist_ok=True)
    logging.getLogger("pvsignal").setLevel(logging.ERROR)
    path = Path(table) if Path(table).exists() else simulated(table)[0]
    run("fit", SAMPLE, "--event", "Rhabdomyolysis")
    click.echo("| Work | Wall, s | CPU, s | Peak, GiB | In Python, CPU s |\n|---|--:|--:|--:|--:|")
    click.echo(f"| One pass | | {Work(path.stem, path).one_pass():.1f} | | |")
    with tempfile.TemporaryDirectory(dir=WORK) as scratch:
        copy = Path(shutil.copyfile(path, Path(scratch, path.name)))
        events = [row["event"] for row in rows("events", copy, "--min-cases", 3)]
        loop(copy, events, calls)
        # The first signal from about the hundredth commonest event on.
        signal = rows("fit", copy, *(word for event in events[:110][-11:] for word in ("--event", event)))[0]
        for question in of_reports(copy, events[0], signal["event"], signal["drug"]):
            if long or not question.is_long:
                ask(question)
        if folder:
            for question in of_a_folder(copy, signal["drug"]):
                ask(question)


if __name__ == "__main__":
    main()
