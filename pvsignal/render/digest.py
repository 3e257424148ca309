"""A scan's news as a short mail, in plain text that needs no fixed-width font."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.render.queue_words import (
    Row,
    cases_of,
    gaps,
    last_decision,
    make_up,
    other_deaths,
    q_value,
    scan_before,
    trust,
)
from pvsignal.render.words import count, counted, estimate, listed
from pvsignal.reports.names import SEPARATOR
from pvsignal.review.deaths import deaths_outside
from pvsignal.review.figures import ARRIVED, Filter, figures_of
from pvsignal.review.queue import NEW, RAISED, narrowed, whole_queue
from pvsignal.review.reopening import DIED
from pvsignal.runs.folder import Saved, Scan, as_scan
from pvsignal.runs.interactions import drug_names
from pvsignal.runs.pairs import INTERACTION, pairs_of
from pvsignal.signals.settings import as_names
from pvsignal.text import visible

MOST = 10


def review_digest(
    scan: Saved,
    *,
    drug: Filter = None,
    event: Filter = None,
    max_q: float | None = None,
    doubts: Filter = None,
    with_drug: str | None = None,
    top: int = MOST,
) -> str:
    """What this scan brought to ``review_queue``, as the text of a short mail, which is empty if that is nothing.

    It spells out the first ``top`` pairs, and counts the rest.
    """
    if not (isinstance(top, int) and top >= 1):
        raise InputError(f"top is {top!r}; expected a whole number of 1 or more.")
    opened = as_scan(scan)
    drug, event = drug_names(drug, with_drug), as_names(event)
    queue = narrowed(opened, whole_queue(opened), drug, event, max_q, doubts)
    return "".join(f"{visible(line)}\n" for line in digest(opened, queue, opened._folder, top, drug, event))


def digest(
    scan: Scan, queue: pa.Table, folder: Path | None, most: int = MOST, drug: Filter = None, event: Filter = None
) -> list[str]:
    """Nothing if the scan brought no news, so that cron sends no mail. The first scan's news is its whole queue.

    A new fatal case is news even outside the queue.
    """
    run = scan.run
    fresh = pc.or_(queue["news"], not run["replaced"])
    news, waiting = queue.filter(fresh), queue.filter(pc.invert(fresh))
    deaths = other_deaths(deaths_outside(scan, queue, drug, event, only_new=True), run, bool(drug))
    if not (len(news) or deaths):
        return gaps(run)
    since = f"New means since {scan_before(run)}." if run["replaced"] else "It is the first in its folder."
    lines = [
        f"Drug-safety scan of {run['date']}: {counted(run['counts']['reports'], 'report')}. {since}",
        f"To review: {make_up(news) or 'nothing new in the queue'}.",
        *gaps(run),
    ]
    arrivals = figures_of(scan, pairs_of(news)).select(ARRIVED).to_pylist()
    rows = sorted(zip(news.to_pylist(), arrivals, strict=True), key=lambda one: _is_repeat(*one))
    for place, (row, arrived) in enumerate(rows[:most], start=1):
        first, *more = _item(row, arrived)
        lines += ["", f"{place}. {first}", *(f"   {line}" for line in more)]
    lines.append("")
    if rest := Counter(row["drug"] for row, _ in rows[most:]):
        named = [f"{name} ({number:,})" for name, number in rest.most_common()]
        lines.append(f"And {count(rest.total())} more, for {listed(named, 6)}.")
    if len(waiting):
        lines.append(f"Still in the queue from before: {make_up(waiting)}.")
    return [
        *lines,
        *deaths,
        *trust(scan),
        *([f"The whole queue: pvsignal review {folder}"] if folder else []),
        "A signal is a reason to review cases, not proof of harm.",
    ]


def _is_repeat(row: Row, arrived: Row) -> bool:
    """Whether it only adds cases, none of them fatal, to those of a watched event that already wait."""
    raised = arrived["new_fatal_cases"] or any(word in row["reason"] for word in RAISED)
    return not raised and (row["new_cases"] or 0) > (arrived["new_cases"] or 0)


def _item(row: Row, arrived: Row) -> Iterator[str]:
    """Here only what ``arrived`` with this scan is called new. The queue counts all that nobody has seen."""
    reasons = [word for word in row["reason"].split(SEPARATOR) if word != DIED or arrived["new_fatal_cases"]]
    yield f"{row['drug']}, {row['event']}: {SEPARATOR.join(reasons)}"
    yield _evidence({**row, **arrived})
    if any((row[name] or 0) != (arrived[name] or 0) for name in ARRIVED):
        fatal = f", {count(row['new_fatal_cases'])} fatal" if row["new_fatal_cases"] else ""
        start = "the decision" if row["last_at"] else "it entered the queue"
        yield f"Since {start}: {counted(row['new_cases'], 'case')}{fatal}."
    if row["last_decision"]:
        yield f"Was {last_decision(row)}" + (f": {row['last_note']}" if row["last_note"] else ".")


def _evidence(row: Row) -> str:
    if row["status"] != "signal":
        return f"{cases_of(row)}. Not a statistical signal."
    chance = "" if row["q_value"] is None else f", {q_value(row['q_value'])}"
    doubts = f" Doubts: {row['doubts']}." if row["doubts"] else ""
    ratio = "Extra odds ratio" if row["drug"].endswith(INTERACTION) else "Odds ratio"
    unchanged = " It has no new case: the other reports have changed." * (
        NEW in row["reason"] and row["new_cases"] == 0
    )
    return f"{cases_of(row)}. {ratio} {estimate(row)}{chance}.{doubts}{unchanged}"
