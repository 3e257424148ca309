"""Whole scans, beside the release and beside one pass over the file.

    python -m benchmarks.speed.scans TABLE... [--against PYTHON] [--turns 3] [--every N] [--options "--adjust none"]

A TABLE is a file, or the name of a preset. Each figure is the CPU time of a whole process with one thread, and the
middle turn counts. The release always runs with its defaults.
"""

import argparse
import shlex
import statistics
import tempfile
from pathlib import Path

from benchmarks.data import WORK, simulated
from benchmarks.measure import Usage
from benchmarks.speed.index import OURS, SAMPLE, release_python, rows, run
from benchmarks.speed.timings import Work


def scan(program: list[object], table: Path, options: list[object]) -> Usage:
    with tempfile.TemporaryDirectory(dir=WORK) as folder:
        return run([*program, "scan", table, "-o", folder, "--jobs", 1, "--quiet", *options])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("tables", nargs="+", metavar="TABLE")
    parser.add_argument("--against", metavar="PYTHON", help="the Python of an environment with the release")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="fit one event in N, by number of cases")
    parser.add_argument("--options", action="append", help="time ours with these options too; may be repeated")
    arguments = parser.parse_args()
    WORK.mkdir(exist_ok=True)
    release = [arguments.against or release_python(), "-Pm", "pvsignal"]
    variants = ["", *(arguments.options or [])]
    for program, options in [(release, ""), *((OURS, options) for options in variants)]:
        scan(program, SAMPLE[1], shlex.split(options))  # compiles
    print("| Table | Options | CPU, s | Peak, GiB | The release's CPU, s | Its peak | Ratio | Passes over the file |")
    print("|---|---|" + "--:|" * 6)
    for name in arguments.tables:
        table, events = Path(name) if Path(name).exists() else simulated(name)[0], []
        if arguments.every > 1:
            chosen = rows("events", table, "--min-cases", 3)[arguments.every // 2 :: arguments.every]
            events = ["--events-from", WORK / f"{table.stem}-events.txt"]
            events[1].write_text("".join(f"{row['event']}\n" for row in chosen), encoding="utf-8")
        turns = [
            [scan(release, table, events), *(scan(OURS, table, events + shlex.split(more)) for more in variants)]
            for _ in range(arguments.turns)
        ]
        theirs, *ours = (
            (statistics.median(usage.cpu for usage in side), max(usage.peak_gib for usage in side))
            for side in zip(*turns, strict=True)
        )
        one_pass = Work(table.stem, table).one_pass()
        for options, (cpu, peak) in zip(variants, ours, strict=True):
            figures = f"{cpu:.1f} | {peak:.2f} | {theirs[0]:.1f} | {theirs[1]:.2f} | {cpu / theirs[0]:.2f}"
            print(f"| {table.stem} | {options} | {figures} | {cpu / one_pass:.0f} |", flush=True)


if __name__ == "__main__":
    main()
