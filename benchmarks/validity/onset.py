"""Do the tests of onset tell causes from non-causes? Run as ``python -m benchmarks.validity.onset TABLE PAIRS``."""

from pathlib import Path

import click
import numpy as np
import pandas as pd

import pvsignal
from benchmarks.data import markdown
from benchmarks.validity.calibration import auc
from benchmarks.validity.reference import FILE, read_columns, with_outcomes
from pvsignal.case_series.onset import UNUSUAL, onset_days, onset_tests
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.selection import select_reports


def tested(reports: Reports, pairs: pd.DataFrame) -> pd.DataFrame:
    """The pairs with 3 cases or more, with their status and the larger of their two p-values."""
    events = [name for name in reports.events.names if name_key(name) in set(pairs.event.map(name_key))]
    drugs = [name for name in reports.drugs.names if name_key(name) in set(pairs.drug.map(name_key))]
    rows = pvsignal.fit(reports, events, drug=drugs).query("cases >= 3")
    labels = {(name_key(row.event), name_key(row.drug)): row.label == "1" for row in pairs.itertuples()}
    causes = [labels.get((name_key(row.event), name_key(row.drug))) for row in rows.itertuples()]
    rows = rows.assign(cause=causes).dropna(subset="cause")
    patients = select_reports(reports, pvsignal.Settings())
    days = onset_days(patients)
    if days is None:
        raise click.UsageError("The reports have no onset_days.")
    numbers = [[getattr(patients, f"{kind}s").find(name, kind) for name in rows[kind]] for kind in ("event", "drug")]
    larger = np.maximum(*onset_tests(patients, days, *np.array(numbers)))
    return rows.assign(cause=rows.cause.astype(bool), signal=rows.status == "signal", p=larger)


def figures(pairs: pd.DataFrame) -> dict[str, str]:
    def both(chosen: pd.Series) -> str:
        return f"{(chosen & pairs.cause).sum()}, {(chosen & ~pairs.cause).sum()}"

    testable = pairs[pairs.p.notna()]
    has_both = testable.cause.nunique() == 2
    return {
        "Causes, non-causes": both(pairs.cases > 0),
        "With both tests": both(pairs.p.notna()),
        f"Both p < {UNUSUAL}": both(pairs.p < UNUSUAL),
        "AUC of the larger p": f"{auc(-testable.p, testable.cause):.2f}" if has_both else "",
        "AUC of the number of cases": f"{auc(testable.cases, testable.cause):.2f}" if has_both else "",
    }


@click.command()
@click.argument("table", type=FILE)
@click.argument("pairs", type=FILE)
@click.option("--terms", type=FILE, help="A CSV file of term and event, for events that are groups of terms.")
def main(table: Path, pairs: Path, terms: Path | None) -> None:
    """Score a TABLE of reports with onset_days against PAIRS, which is as for validity.reference."""
    labelled = read_columns(pairs, "drug", "event", "label")
    reports = pvsignal.read_reports(table)
    if terms:
        outcomes = read_columns(terms, "term", "event")
        named = labelled[labelled.drug.map(name_key).isin(set(map(name_key, reports.drugs.names)))]
        reports = with_outcomes(reports, outcomes[outcomes.event.isin(named.event)])
    rows = tested(reports, labelled)
    parts = {"Signals": figures(rows[rows.signal]), "Other pairs": figures(rows[~rows.signal])}
    click.echo(markdown(pd.DataFrame(parts).reset_index(names="")))


if __name__ == "__main__":
    main()
