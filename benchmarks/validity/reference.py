"""Are known causes told from known non-causes? Run as ``python -m benchmarks.validity.reference TABLE PAIRS``."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd

import pvsignal
from benchmarks.data import markdown
from benchmarks.validity.calibration import auc
from pvsignal.reports.groups import with_groups
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports

FILE = click.Path(exists=True, path_type=Path)
_RULES = {
    "Signal": "status == 'signal'",
    "q at most 0.05": "q_value <= 0.05",
    "q at most 0.2": "q_value <= 0.2",
    "ic025_adjusted above 0": "ic025_adjusted > 0",
    "IC025 above 0": "ic025 > 0",
    "ROR alarm": "ror_low > 1 and cases >= 3",
}


def read_columns(path: Path, *needed: str) -> pd.DataFrame:
    rows = pd.read_csv(path, dtype=str, keep_default_na=False).rename(columns={"outcome": "event"})
    if missing := [name for name in needed if name not in rows]:
        raise click.UsageError(f"{path} lacks {', '.join(missing)}; expected the columns {', '.join(needed)}.")
    return rows


def _keyed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(event=[name_key(name) for name in rows.event], drug=[name_key(name) for name in rows.drug])


def with_outcomes(reports: Reports, terms: pd.DataFrame) -> Reports:
    """Each outcome as one more event, as ``--group`` makes it, of those of its terms that were reported."""
    reported = terms[terms.term.map(name_key).isin(set(map(name_key, reports.events.names)))]
    groups = reported.groupby("event").term.agg(list).to_dict()
    return replace(reports, events=with_groups(reports.events, reports.events, groups))


def _reported(mentions: Mentions, wanted: set[str], fewest: int) -> list[str]:
    counts = zip(mentions.names, np.bincount(mentions.codes, minlength=len(mentions.names)), strict=True)
    return [name for name, count in counts if count >= fewest and name_key(name) in wanted]


def scored(
    reports: Reports, pairs: pd.DataFrame, settings: pvsignal.Settings, drug_reports: int, event_reports: int
) -> pd.DataFrame:
    """The pairs whose drug and event have that many reports, with their figures. The q-values are a whole scan's."""
    pairs = _keyed(pairs)
    events = _reported(reports.events, set(pairs.event), event_reports)
    drugs = _reported(reports.drugs, set(pairs.drug), drug_reports)
    if not (events and drugs):
        raise click.UsageError("No pair has enough reports of its drug and its event. Do the outcomes need --terms?")
    rows = pvsignal.fit(reports, events, settings, drug=drugs)
    q_values = pvsignal.scan(reports, settings=settings).pairs[["event", "drug", "q_value"]]
    return pairs.merge(_keyed(rows.merge(q_values, how="left")), on=["event", "drug"])


def figures(pairs: pd.DataFrame) -> dict[str, str]:
    true = pairs.label == "1"
    result = {"Causes, non-causes": f"{true.sum()}, {(~true).sum()}"}
    for name, rule in _RULES.items():
        listed = pairs.eval(rule, engine="python").fillna(False)
        result[name] = f"{(listed & true).sum()}, {(listed & ~true).sum()}"
    return result | {f"AUC of {score}": f"{auc(pairs[score], true):.3f}" for score in ("ic025", "ic025_adjusted")}


@click.command()
@click.argument("table", type=FILE)
@click.argument("pairs", type=FILE)
@click.option("--terms", type=FILE, help="A CSV file of term and event, for events that are groups of terms.")
@click.option("--adjust", default="", help="As for a scan.")
@click.option("--duplicates", default="merge", help="As for a scan.")
@click.option("--drug-reports", default=25, show_default=True, help="Leave out the drugs with fewer reports.")
@click.option("--event-reports", default=10, show_default=True, help="Leave out the events with fewer reports.")
def main(table: Path, pairs: Path, terms: Path | None, drug_reports: int, event_reports: int, **options: str) -> None:
    """Score a TABLE of reports against PAIRS, a CSV file of drug, event (or outcome), label and, optionally, set.

    The label is 1 for a cause and 0 for a non-cause. Each rule's figures are the causes and non-causes that it lists.
    """
    labelled, reports = read_columns(pairs, "drug", "event", "label"), pvsignal.read_reports(table)
    if others := set(labelled.label) - {"0", "1"}:
        raise click.UsageError(f"{pairs} has the label {min(others)!r}; expected 1 or 0.")
    if terms:
        reports = with_outcomes(reports, read_columns(terms, "term", "event"))
    labelled = labelled.assign(set=labelled.get("set", pairs.stem))[["set", "event", "drug", "label"]]
    rows = scored(reports, labelled, pvsignal.Settings(**options), drug_reports, event_reports)
    sets = {name: figures(one) for name, one in rows.groupby("set") if one.label.nunique() == 2}
    if not sets:
        raise click.UsageError("No set has both a cause and a non-cause with enough reports.")
    click.echo(markdown(pd.DataFrame(sets).reset_index(names="")))


if __name__ == "__main__":
    main()
