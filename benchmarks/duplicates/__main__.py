"""How many simulated copies are found, what else is merged, what merging does to false signals, and what it costs."""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd

import pvsignal
from benchmarks.data import Table
from benchmarks.duplicates.copies import with_copies
from benchmarks.measure import ONE_THREAD, measure
from benchmarks.planting import plant

LONG = 8  # drugs and events


def recognition(path: Path, seeds: range) -> pd.DataFrame:
    """A copy is found if it is grouped with another report of its patient. The others may be real duplicates."""
    reports, rows = pvsignal.read_reports(path).to_frame(), []
    for seed in seeds:
        copied, truth = with_copies(reports, seed)
        listed = truth.join(pvsignal.duplicates(copied).set_index("report_id").group, how="inner")
        copies = truth[truth.is_copy]
        found = copies.index.isin(listed.index[listed.duplicated(["group", "patient"], keep=False)])
        others = len(listed.drop_duplicates(["group", "patient"])) - listed.group.nunique()
        long = (copies.names >= LONG).to_numpy()
        rows.append([found[long].mean(), found[~long].mean(), others / len(reports)])
    return pd.DataFrame(rows, columns=["long copies found", "short copies found", "others merged"]).agg(
        ["mean", "min", "max"]
    )


def false_signals(path: Path, seeds: range) -> pd.DataFrame:
    """Effects are planted on the table's drugs, and then its reports are copied."""
    table, rows = Table(path), []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as name:
            plant(table, seed, folder := Path(name))
            # The truth goes by the names as given.
            clean = pvsignal.read_reports(folder / "reports.parquet", ingredients=False)
            truth = pd.read_csv(folder / "truth.csv")
        true = set(truth[truth.odds_ratio > 1][["event", "drug"]].itertuples(index=False, name=None))
        copied = pvsignal.read_reports(with_copies(clean.to_frame(), seed)[0], ingredients=False)
        for label, reports, choice in (
            ("clean", clean, "keep"),
            ("copies", copied, "keep"),
            ("merged", copied, "merge"),
        ):
            signals = pvsignal.fit(reports, reports.terms.names, pvsignal.Settings(duplicates=choice))
            found = len(true.intersection(signals[["event", "drug"]].itertuples(index=False, name=None)))
            rows.append({"reports": label, "planted": len(true), "found": found, "false": len(signals) - found})
    sums = pd.DataFrame(rows).groupby("reports").sum()
    return sums.assign(false_share=sums.false / (sums.found + sums.false))


def cost(path: Path, seeds: range) -> pd.DataFrame:
    """Whole processes, reading and writing included."""
    program = [sys.executable, "-m", "pvsignal"]
    with tempfile.TemporaryDirectory() as name:
        commands = {
            "duplicates": ["duplicates", path, "-o", Path(name, "duplicates.parquet")],
            "scan": ["scan", path, "-o", Path(name, "scan"), "--jobs", 1],
        }
        used = {label: measure([*program, *words], ONE_THREAD) for label, words in commands.items()}
    return pd.DataFrame({label: {"CPU seconds": one.cpu, "peak GiB": one.peak_gib} for label, one in used.items()}).T


def main() -> None:
    parts = {"found": recognition, "signals": false_signals, "cost": cost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", type=Path, metavar="TABLE")
    parser.add_argument("--only", choices=parts, action="append", help="one of the parts; it repeats")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    for path in options.tables:
        for part in options.only or parts:
            figures = parts[part](path, range(1, options.seeds + 1))
            print(f"\n{path.name}: {part}\n{figures.round(4).to_string()}", flush=True)


if __name__ == "__main__":
    main()
