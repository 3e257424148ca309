"""The time and memory of each command that reads reports, as a whole process on a copy of the table."""

import csv
import io
import shutil
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click

from benchmarks.data import WORK, simulated
from benchmarks.measure import Usage, measure
from benchmarks.speed.timings import PVSIGNAL, SAMPLE, Work

LOOP = 30

Command = list[object]


def run(*arguments: object) -> Usage:
    return measure([*PVSIGNAL, *arguments])


def rows(*arguments: object) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(run(*arguments, "--format", "csv").stdout)))


def show(what: str, usage: Usage) -> None:
    click.echo(f"| {what} | {usage.cpu:.1f} | {usage.peak_gib:.2f} |")


def loop(table: Path, events: list[str], count: int) -> None:
    """Over events that are evenly spaced by their number of cases. A large table gets its index in the first call."""
    chosen = [events[(2 * place + 1) * len(events) // (2 * count)] for place in range(count)]
    first, *others = (run("fit", table, "--event", event) for event in chosen)
    show("`fit`, the first of a loop", first)
    show("`fit`, the mean of the others", others[0]._replace(cpu=statistics.mean(usage.cpu for usage in others)))
    for index in table.parent.glob("*.pvi"):
        click.echo(f"| The index: {index.stat().st_size / 1e6:.0f} MB, for {table.stat().st_size / 1e6:.0f} MB | | |")


def questions(table: Path, events: list[str]) -> Iterator[tuple[str, Command]]:
    """About the first signal from the hundredth commonest event on."""
    signal = rows("fit", table, *(word for event in events[:110][-11:] for word in ("--event", event)))[0]
    event = ["--event", signal["event"]]
    pair = [*event, "--drug", signal["drug"]]
    yield "`fit --no-index`", ["fit", *event, "--no-index"]
    yield "`fit`, the commonest event", ["fit", "--event", events[0]]
    yield "`explain`", ["explain", *pair]
    yield "`cases`", ["cases", *pair]
    yield "`assess`", ["assess", *pair]
    yield "`interactions --event`", ["interactions", *event]
    yield "`path`", ["path", *event]
    yield "`duplicates`", ["duplicates"]
    yield "`events`", ["events"]
    yield "`timeline --event --every year`", ["timeline", *event, "--every", "year"]
    yield "`timeline --event`", ["timeline", *event]
    yield "`fit --drug`", ["fit", *pair[2:]]
    yield "`interactions`", ["interactions"]


@click.command()
@click.argument("table")
@click.option("--calls", default=LOOP, show_default=True, type=click.IntRange(min=2), help="In the loop of fits.")
@click.option("--first", type=click.IntRange(min=0), help="Stop after so many questions. The slow ones come last.")
def main(table: str, calls: int, first: int | None) -> None:
    """Time a loop of fits and some questions on TABLE: a converted file with dates, or the name of a preset."""
    WORK.mkdir(exist_ok=True)
    path = Path(table) if Path(table).exists() else simulated(table)[0]
    run("fit", SAMPLE, "--event", "Rhabdomyolysis")  # compiles
    click.echo("| Work | CPU, s | Peak, GiB |\n|---|--:|--:|")
    click.echo(f"| One pass | {Work(path.stem, path).one_pass():.1f} | |")
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        copy = Path(shutil.copyfile(path, Path(folder, path.name)))
        events = [row["event"] for row in rows("events", copy, "--min-cases", 3)]
        loop(copy, events, calls)
        for what, (command, *options) in list(questions(copy, events))[:first]:
            show(what, run(command, copy, *options))


if __name__ == "__main__":
    main()
