"""How often each doubt falls on true signals, on false ones and on a table's own; and the trap of one drug a report."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import pvsignal
from benchmarks.data import Table
from benchmarks.planting import plant
from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.reports.ingredients.products import is_placeholder


def shares(signals: pd.DataFrame) -> pd.Series:
    """Per cent of the signals with each doubt."""
    doubts = signals.doubts.fillna("")
    found = {doubt: doubts.str.contains(doubt).mean() for doubt in DOUBTS} | {"none": (doubts == "").mean()}
    return pd.Series({"signals": len(signals)} | {doubt: 100 * share for doubt, share in found.items()})


def planted(path: Path, seeds: range) -> pd.DataFrame:
    """The events are simulated and the reports keep all else, so a doubt about a true signal is a false alarm.

    The simulated events take the names of the commonest indications, so that this doubt can be raised too.
    """
    table, signals = Table(path), []
    reports = table.reports.to_frame()
    usual = reports.indications.explode().value_counts().index if "indications" in reports else []
    for seed in seeds:
        with tempfile.TemporaryDirectory() as name:
            plant(table, seed, folder := Path(name))
            events, truth = pd.read_parquet(folder / "reports.parquet").events, pd.read_csv(folder / "truth.csv")
        names = dict(zip(sorted(events.explode().dropna().unique()), usual, strict=False))
        renamed = reports.assign(events=[[names.get(e, e) for e in own] for own in events])
        drawn = pvsignal.read_reports(renamed, ingredients=False)  # the truth goes by the names as given
        found = pvsignal.fit(drawn, drawn.terms.names)
        found = found[~found.drug.map(is_placeholder).astype(bool)]  # by default these are no drugs
        true = {(names.get(row.event, row.event), row.drug) for row in truth[truth.odds_ratio > 1].itertuples()}
        signals.append(found.assign(true=[pair in true for pair in zip(found.event, found.drug, strict=True)]))
    every = pd.concat(signals)
    rows = {"planted, true": every[every.true], "planted, false": every[~every.true]}
    return pd.DataFrame(
        {name: shares(each) for name, each in (rows | {"its own": pvsignal.scan(path).signals}).items()}
    )


def one_drug_a_report(seed: int, drugs: int = 300) -> pd.DataFrame:
    """A simulated table of counts. No drug is neutral: their rates of the event vary as a common event's really do."""
    rng = np.random.default_rng(seed)
    reports, rate = rng.lognormal(7.5, 1.2, drugs).astype(int) + 1, np.minimum(rng.lognormal(-4.5, 1.2, drugs), 0.5)
    cases = rng.binomial(reports, rate)
    names = [f"Drug {number}" for number in range(drugs)]
    events = drugs * ["Event"] + [f"Other {number % 10}" for number in range(drugs)]
    counts = {"drugs": 2 * names, "events": events, "n": np.r_[cases, reports - cases]}
    return pd.DataFrame(counts).query("n > 0").rename_axis("report_id").reset_index()


def trap(seeds: range) -> pd.DataFrame:
    rows = []
    for method in ("refined", "plain"):
        settings = pvsignal.Settings(weight_col="n", method=method)
        signals = pd.concat(pvsignal.fit(one_drug_a_report(seed), "Event", settings) for seed in seeds)
        below = signals.doubts.fillna("").str.contains("below average")
        rows.append([method, len(signals), (signals.ror < 1).sum(), below.sum()])
    return pd.DataFrame(rows, columns=["method", "signals", "ROR below 1", "below average"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", type=Path, metavar="TABLE")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    seeds = range(1, options.seeds + 1)
    print(f"One drug a report, simulated\n{trap(seeds).to_string(index=False)}", flush=True)
    for path in options.tables:
        print(f"\n{path.name}: per cent of signals\n{planted(path, seeds).T.round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()
