"""Do signals come and go from week to week? Run as ``python -m benchmarks.validity.steadiness TABLE DAY...``."""

from datetime import date, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import click
import pandas as pd
import pyarrow.compute as pc

import pvsignal
from benchmarks.data import markdown
from pvsignal.detection.detector import Detector
from pvsignal.render.verdicts import STRONG
from pvsignal.reports.reports import Reports

WEEKS = 8


def week(reports: Reports, day: date) -> tuple[pd.DataFrame, Detector]:
    """That day's signals, as a scan finds them."""
    detector = Detector(reports, pvsignal.Settings(as_of=day))
    pairs = detector.fit(range(len(detector.event_names)), only_signals=True).pairs
    return pairs.filter(pc.field("status") == "signal").to_pandas().set_index(["event", "drug"]), detector


def _cases(detector: Detector, event: str, drug: str) -> float:
    study = detector.study
    return detector.counts.at([study.event_names.index(event)], [study.drug_names.index(drug)])[0]


def flips(reports: Reports, first: date, weeks: int = WEEKS) -> pd.DataFrame:
    """The signals that came or went in each of the weeks after ``first``, and whether they had a new case."""
    days = [first + timedelta(weeks=number) for number in range(weeks + 1)]
    rows = []
    for day, ((old, before), (new, after)) in zip(days[1:], pairwise(week(reports, day) for day in days), strict=True):
        for pair in old.index.symmetric_difference(new.index):
            evidence = (new if pair in new.index else old).evidence[pair]
            rows.append((day, *pair, pair in new.index, evidence, _cases(after, *pair) > _cases(before, *pair)))
    return pd.DataFrame(rows, columns=["day", "event", "drug", "came", "evidence", "new_case"])


@click.command()
@click.argument("table", type=click.Path(exists=True, path_type=Path))
@click.argument("days", nargs=-1, required=True, type=click.DateTime(["%Y-%m-%d"]))
def main(table: Path, days: tuple[datetime, ...]) -> None:
    """Replay the eight weeks after each DAY on a TABLE with dates, and count the signals that come or go."""
    reports = pvsignal.read_reports(table)
    lines = []
    for day in days:
        found = flips(reports, day.date())
        strong = found[found.evidence >= STRONG]
        lines.append(
            {
                "From": day.date(),
                "Come or go": len(found),
                "Strong": len(strong),
                "Strong, without a new case": (~strong.new_case).sum(),
            }
        )
    click.echo(markdown(pd.DataFrame(lines)))


if __name__ == "__main__":
    main()
