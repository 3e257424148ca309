"""Whole scans on one thread, beside glmnet and beside one pass over the file."""

import statistics
import tempfile
from pathlib import Path

import click

from benchmarks.data import WORK, simulated
from benchmarks.measure import Usage, measure
from benchmarks.peers.run import run_peer
from benchmarks.speed.timings import PVSIGNAL, SAMPLE, SAMPLE_SEED, Work
from pvsignal import open_scan


def scan(table: Path) -> tuple[Usage, int]:
    """With the number of events that it fitted."""
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        usage = measure([*PVSIGNAL, "scan", table, "-o", folder, "--jobs", 1, "--no-index"])
        return usage, open_scan(folder).run["counts"]["ok"]


def glmnet_seconds(work: Work, events: int) -> float:
    """For the median event, by the quicker of glmnet's two bare paths."""
    sample = work.table.sample_events(events, SAMPLE_SEED)
    paths = (run_peer(peer, work.table, sample)[0] for peer in ("bare", "raw"))
    return min(statistics.median(path.seconds for path in own) for own in paths)


@click.command()
@click.argument("tables", nargs=-1, required=True)
@click.option("--turns", default=1, show_default=True, help="Scans of each table, of which the middle one counts.")
@click.option("--glmnet", default=21, show_default=True, help="Events for glmnet to fit, or 0.")
def main(tables: tuple[str, ...], turns: int, glmnet: int) -> None:
    """Time the scan of each of TABLES: a file as `pvsignal convert` writes it, or the name of a preset."""
    WORK.mkdir(exist_ok=True)
    scan(SAMPLE)  # compiles
    click.echo("| Input | Events | CPU, s | Peak, GiB | Passes | An event, ms | glmnet, ms |\n|---|" + "--:|" * 6)
    for name in tables:
        path = Path(name) if Path(name).exists() else simulated(name)[0]
        work = Work(path.stem, path)
        usage, events = sorted((scan(path) for _ in range(turns)), key=lambda run: run[0].cpu)[turns // 2]
        cells = [
            f"`{work.name}`",
            f"{events:,}",
            f"{usage.cpu:.1f}",
            f"{usage.peak_gib:.2f}",
            f"{usage.cpu / work.one_pass():.0f}",
            f"{1000 * usage.cpu / events:.1f}",
            f"{1000 * glmnet_seconds(work, glmnet):,.0f}" if glmnet else "",
        ]
        click.echo(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
