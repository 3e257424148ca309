"""Our time beside the peers'. Run as ``python -m benchmarks.speed [TABLE...]``."""

import compileall
import json
import os
import platform
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np

from benchmarks.data import ROOT, WORK, simulated
from benchmarks.measure import measure
from benchmarks.speed.report import report
from benchmarks.speed.timings import PVSIGNAL, SAMPLE, Figures, Work, middle
from pvsignal.files import atomic_write

RESULTS = WORK / "speed.json"
TURNS = 5  # a shared machine's speed drifts from one minute to the next, so short rivals alternate
_SAMPLE_FIT = [*PVSIGNAL, "fit", SAMPLE, "--event", "Rhabdomyolysis"]


class Bench:
    """One method for each row of the report. Figures are saved as they come, by kind and then by input."""

    def __init__(self, tables: list[Work], event: str | None, keep_peers: bool) -> None:
        self.given, self.event, self.keep_peers = tables, event, keep_peers
        self.results: dict[str, Figures] = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}

    def save(self, kind: str, name: str, figures: object) -> None:
        self.results.setdefault(kind, {})[name] = figures
        WORK.mkdir(exist_ok=True)
        with atomic_write(RESULTS) as temporary:
            temporary.write_text(json.dumps(self.results, indent=1))

    def race(self, kind: str, work: Work, jobs: int, turns: int, samples: dict[str, int]) -> None:
        """Our scan and glmnet's bare path in turn, of which the middle ratio counts; then the other peers."""
        earlier = self.results.get(kind, {}).get(work.name, {}).get("peers", {}) if self.keep_peers else {}
        rounds = []
        for _ in range(turns):
            ours = work.scan("--jobs", jobs)
            click.echo(f"  {work.name}: {ours['wall']:.1f} s; now glmnet", err=True)
            bare = earlier.get("bare") or work.peer("bare", samples["bare"])
            rounds.append((np.median(bare["seconds"]) * ours["events"] / ours["cpu"], ours, bare))
        rounds.sort(key=lambda one: one[0])
        _, ours, bare = rounds[turns // 2]
        figures = {"ours": ours, "jobs": jobs, "one_pass": work.one_pass(), "range": [rounds[0][0], rounds[-1][0]]}
        timed = earlier | {"bare": bare}
        peers = {peer: timed.get(peer) or work.peer(peer, size) for peer, size in samples.items()}
        for peer in peers.values():
            peer["our_models"] = work.our_models(peer["events"])
        self.save(kind, work.name, figures | {"peers": peers})

    def tables(self) -> None:
        for work in self.given:
            # With one row per report, the larger tables would spend nearly every event's time limit.
            users = {"users": 8} if len(work.table.reports) <= 100_000 else {}
            self.race("tables", work, 1, TURNS, {"bare": 60, "raw": 60, "adelie": 60} | users)

    def paper(self) -> None:
        self.race("paper", _preset("paper"), 1, 1, {"bare": 20, "raw": 20, "adelie": 20, "users": 5})

    def threads(self) -> None:
        for work, turns in [*((work, TURNS) for work in (*self.given, _preset("paper"))), (_preset("faers-2m"), 1)]:
            rounds = [[work.scan("--jobs", jobs) for jobs in (1, 2)] for _ in range(turns)]
            self.save("threads", work.name, sorted(rounds, key=lambda two: two[0]["wall"] / two[1]["wall"])[turns // 2])

    def fit(self) -> None:
        work = self._first()
        event = self.event or work.table.events[work.table.event_cases.argmax()]
        reading = [sys.executable, "-c", "import sys, pandas; pandas.read_parquet(sys.argv[1])", work.path]
        self.results.pop("fit", None)
        command = [*PVSIGNAL, "fit", work.path, "--event", event, "--no-index"]
        self.save("fit", f"{event} in {work.name}", _in_turn(command, reading))

    def help(self) -> None:
        self.save("help", "", _in_turn([*PVSIGNAL, "--help"], [sys.executable, "-c", "import click"], turns=21))

    def first_run(self) -> None:
        work = self._first()
        event = self.event or work.table.events[work.table.event_cases.argmax()]
        command = [*PVSIGNAL, "fit", work.path, "--event", event, "--no-index"]
        rounds: list[Figures] = []
        for _ in range(TURNS):
            with tempfile.TemporaryDirectory() as empty:
                cold, *warm = (measure(command, {"NUMBA_CACHE_DIR": empty}) for _ in range(6))
            rounds.append({"cold": cold.wall, "warm": middle(warm).wall})
        self.results.pop("first-run", None)
        self.save("first-run", work.name, sorted(rounds, key=lambda one: one["cold"] / one["warm"])[TURNS // 2])

    def faers_200k(self) -> None:
        self.race("faers", _preset("faers-2m", 200_000, "faers-200k"), 2, 1, {"bare": 20})

    def faers_2m(self) -> None:
        self.race("faers", _preset("faers-2m"), 2, 1, {"bare": 10, "raw": 10, "adelie": 10})

    def faers_20m(self) -> None:
        self.race("faers", _preset("faers-20m"), 2, 1, {"bare": 5})

    def _first(self) -> Work:
        return self.given[0] if self.given else _preset("paper")


ROWS: dict[str, Callable[[Bench], None]] = {
    "tables": Bench.tables,
    "paper": Bench.paper,
    "threads": Bench.threads,
    "fit": Bench.fit,
    "help": Bench.help,
    "first-run": Bench.first_run,
    "faers-200k": Bench.faers_200k,
    "faers-2m": Bench.faers_2m,
    "faers-20m": Bench.faers_20m,
}


def _preset(preset: str, reports: int | None = None, name: str | None = None) -> Work:
    return Work(name or preset, *simulated(preset, reports=reports))


def _in_turn(ours: list[object], yardstick: list[object], turns: int = 7) -> list[float]:
    """The median wall time of each, run alternately so that both meet the same disturbances."""
    return np.median([[measure(command).wall for command in (ours, yardstick)] for _ in range(turns)], axis=0).tolist()


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if line.startswith("model name")] if info.exists() else []
    processor = names[0].partition(": ")[2] if names else platform.machine()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{processor}, {os.cpu_count()} cores, {memory:.0f} GiB, Python {platform.python_version()}"


_EXISTING = click.Path(exists=True, path_type=Path)


@click.command()
@click.argument("tables", nargs=-1, type=_EXISTING)
@click.option("--row", "rows", multiple=True, type=click.Choice(list(ROWS)), help="Run only this row; may be repeated.")
@click.option("--skip", multiple=True, type=click.Choice(list(ROWS)), help="Leave this row out; may be repeated.")
@click.option("--event", help="The event for `fit` on the first table.  [default: its commonest]")
@click.option("--keep-peers", is_flag=True, help="Reuse the peers' saved times, while tuning.")
@click.option("--show", is_flag=True, help="Run nothing; print the saved figures.")
def main(tables, rows, skip, event, keep_peers, show) -> None:
    """Time pvsignal and its peers. Each TABLE is real reports, as `pvsignal convert` writes them.

    Figures accumulate in benchmarks/work/speed.json, so rows may be run separately.
    """
    if "tables" in rows and not tables:
        raise click.UsageError("The row `tables` needs at least one TABLE.")
    bench = Bench([Work(path.stem, path) for path in tables], event, keep_peers)
    if not show:
        compileall.compile_dir(ROOT / "pvsignal", quiet=1)  # as pip does when it installs
        measure(_SAMPLE_FIT)  # warms the compile cache
        bench.save("machine", "", _machine())
        for row in rows or ROWS:
            if row not in skip:
                click.echo(f"Running {row}", err=True)
                ROWS[row](bench)
    click.echo(report(bench.results))


if __name__ == "__main__":
    main()
