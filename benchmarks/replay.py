"""Replay a year week by week, as reviewers would have met it, and check that the queue does not flap.

    python -m benchmarks.replay vaers/ --year 1999 --drug RV --event Intussusception

Two reviewers are simulated on the same scans. One marks the whole queue as ``watching`` every week, which is the
decision that reopens soonest. The other never decides. Exit status 1 if, for either, a pair comes up a second time
without a new case, or if one leaves the queue undecided.
"""

import argparse
import statistics
import sys
import tempfile
from dataclasses import dataclass, field
from datetime import date, timedelta

import pandas as pd

import pvsignal
from pvsignal.review.queue import whole_queue
from pvsignal.table.signals import to_frame

Pair = tuple[str, str]


@dataclass
class Desk:
    """What one reviewer is shown as news. The first scan's queue is a backlog, and is not counted."""

    reports: pvsignal.Reports
    cases: dict[Pair, float] = field(default_factory=dict)  # when each pair last came up
    days: dict[Pair, date] = field(default_factory=dict)  # likewise
    weekly: list[int] = field(default_factory=list)
    repeats: int = 0
    flaps: int = 0
    first: str = "never"

    def show(self, day: date, news: pd.DataFrame, followed: Pair) -> None:
        self.weekly.append(len(news))
        for place, row in enumerate(news.itertuples(), start=1):
            pair = row.event, row.drug
            if pair in self.cases:
                self.repeats += 1
                if row.cases <= self.cases[pair] and not self._was_reported(pair, day):
                    self.flaps += 1
                    print(f"{day}: {row.drug} with {row.event} came up again without a new case.")
            elif pair == followed:
                self.first = f"{day}, with {row.cases} cases, in place {place} of {len(news)}"
            self.cases[pair] = row.cases
            self.days[pair] = day

    def _was_reported(self, pair: Pair, day: date) -> bool:
        """Since it last came up. A count can stand still as one case arrives and two old ones prove to be one."""
        event, drug = pair
        received = pvsignal.cases(self.reports, event, drug).received.dropna()
        return any(self.days[pair] < one <= day for one in received)


def ledger_size(scan: pvsignal.Scan) -> str:
    """Without the decisions, which grow with the reviewers' work."""
    files = scan.run["files"]
    size = sum(files[name]["bytes"] for name in files if name.startswith(("ledger-", "arrivals", "history")))
    reports = scan.run["counts"]["reports"]
    return f"the ledger has {size:,} bytes for {reports:,} reports, or {size / reports:.1f} for each."


def replay(reports: pvsignal.Reports, days: list[date], followed: Pair, adjust: list[str]) -> tuple[Desk, Desk, int]:
    """The desks of the reviewer who decides and of the one who does not, and the pairs that left undecided."""
    busy = Desk(reports)
    idle = Desk(reports)
    waiting: set[Pair] = set()
    vanished = 0
    with tempfile.TemporaryDirectory() as folder:
        for day in days:
            scan = pvsignal.scan(reports, folder, pvsignal.Settings(as_of=day, adjust=adjust), jobs=1)
            if day in (days[0], days[-1]):
                print(f"{day}: {ledger_size(scan)}")
            queue, undecided = pvsignal.review_queue(scan), whole_queue(scan, [])
            busy.show(day, queue, followed)
            idle.show(day, to_frame(undecided.filter(undecided["news"]) if waiting else undecided), followed)
            pairs = set(zip(undecided["event"].to_pylist(), undecided["drug"].to_pylist(), strict=True))
            vanished, waiting = vanished + len(waiting - pairs), pairs
            pvsignal.import_decisions(scan, queue.assign(decision="watching"), by="simulated reviewer")
            print(f"{day}: {len(queue):,} to review, {len(scan.changes):,} changes", file=sys.stderr)
    return busy, idle, vanished


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("reports", nargs="+", help="reports with the dates on which they were received")
    parser.add_argument("--year", type=int, default=1999)
    parser.add_argument("--weeks", type=int, default=52)
    parser.add_argument("--drug", default="RV", help="of the pair to follow")
    parser.add_argument("--event", default="Intussusception")
    parser.add_argument("--adjust", action="append", default=[], help="as for scan")
    asked = parser.parse_args()
    days = [date(asked.year - 1, 12, 31) + timedelta(weeks=week) for week in range(asked.weeks + 1)]
    *desks, vanished = replay(pvsignal.read_reports(asked.reports), days, (asked.event, asked.drug), asked.adjust)
    for name, desk in zip(("Deciding every week", "Never deciding"), desks, strict=True):
        print(
            f"{name}: {sum(desk.weekly[1:]):,} came up after a backlog of {desk.weekly[0]:,}, a median of "
            f"{statistics.median(desk.weekly[1:]):g} a week; {desk.repeats:,} were repeats, {desk.flaps:,} of them "
            f"without a new case. {asked.drug} with {asked.event} first came up: {desk.first}."
        )
    print(f"Left the queue undecided: {vanished:,}.")
    return int(bool(vanished or any(desk.flaps for desk in desks)))


if __name__ == "__main__":
    sys.exit(main())
