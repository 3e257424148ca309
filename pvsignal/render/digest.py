"""A scan's news as a short mail, in plain text that needs no fixed-width font."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.render.death_words import MOST_DEATHS, WITHHELD, death_line, deaths_heading, further_deaths
from pvsignal.render.queue_words import (
    Row,
    cases_in_words,
    failure_warnings,
    has_unusual_onset,
    how_far_to_trust,
    last_decision,
    q_value,
    queue_in_words,
    scan_before,
    slight_evidence,
    topic_row,
)
from pvsignal.render.topic_words import folded
from pvsignal.render.words import count, counted, estimate, listed
from pvsignal.reports.deaths import FATAL_OUTCOME
from pvsignal.reports.names import SEPARATOR
from pvsignal.review.deaths import deaths_of
from pvsignal.review.figures import Filter
from pvsignal.review.queue import has_reason, narrowed, whole_queue
from pvsignal.review.reasons import Reason, bits_where, reasons_in
from pvsignal.review.topics import QueuedTopic, by_topic, must_be_named
from pvsignal.runs.folder import Saved, Scan, as_scan, parquet_file
from pvsignal.runs.interactions import drug_names
from pvsignal.runs.ledger.decisions import Decision, read_decisions
from pvsignal.runs.pairs import INTERACTION, Pair, key_of, pair_of
from pvsignal.study.settings import as_names
from pvsignal.text import visible

MOST = 10

_MOST_LINES = 100
_FATAL = bits_where(lambda rule: rule.fatal)

log = logging.getLogger("pvsignal")


def review_digest(
    scan: Saved,
    *,
    drug: Filter = None,
    event: Filter = None,
    max_q: float | None = None,
    doubts: Filter = None,
    with_drug: str | None = None,
    top: int = MOST,
    rule: Filter = None,
) -> str:
    """What this scan brought to ``review_queue``, as the text of a short mail, which is empty if that is nothing.

    It names each new death, spells out the first ``top`` topics, and counts the rest.
    """
    if not (isinstance(top, int) and top >= 1):
        raise InputError(f"top is {top!r}; expected a whole number of 1 or more.")
    opened = as_scan(scan)
    drug = drug_names(drug, with_drug)
    event = as_names(event)
    queue = narrowed(opened, whole_queue(opened, rule=rule), drug, event, max_q, doubts)
    return "".join(f"{visible(line)}\n" for line in digest(opened, queue, opened._folder, top, drug, event))


def digest(
    scan: Scan, queue: pa.Table, folder: Path | None, most: int = MOST, drug: Filter = None, event: Filter = None
) -> list[str]:
    """Nothing if the scan brought no news, so that cron sends no mail. The first scan's news is its whole queue."""
    run = scan.record
    fresh = pc.or_(queue["news"], not run.replaced)
    news = queue.filter(fresh)
    waiting = queue.filter(pc.invert(fresh))
    deaths, rows = _deaths(deaths_of(scan, drug, event, latest=True), news.to_pylist())
    if not (len(news) or deaths):
        return failure_warnings(run)
    since = f"New means since {scan_before(run)}." if run.replaced else "It is the first in its folder."
    lines = [
        f"Drug-safety scan of {run.date}: {counted(run.counts['reports'], 'report')}. {since}",
        f"To review: {queue_in_words(news) or 'nothing new in the queue'}.",
        *failure_warnings(run),
    ]
    rows.sort(key=_is_repeat)
    topics = by_topic(scan, rows)
    for place, topic in enumerate(topics[:most], start=1):
        first, *more = _topic_item(topic)
        lines += ["", f"{place}. {first}", *(f"   {line}" for line in more)]
    rest = Counter(topic.drug for topic in topics[most:])
    if rest:
        named = [f"{name} ({number:,})" for name, number in rest.most_common()]
        lines += ["", f"And {count(rest.total())} more, for {listed(named, 6)}."]
    under_deaths = len(news.group_by(["drug", "topic"]).aggregate([])) - len(topics)
    if topics and under_deaths:
        lines += ["", f"And {count(under_deaths)} more, whose only news is among the deaths below."]
    if deaths:
        lines += ["", *deaths]
    lines.append("")
    if len(waiting):
        lines.append(f"Still in the queue from before: {queue_in_words(waiting)}.")
    lines += how_far_to_trust(scan)
    if folder:
        lines.append(f"The whole queue: pvsignal review {folder}")
    return [*lines, "A signal is a reason to review cases, not proof of harm."]


def urgent_news(scan: Scan) -> list[str]:
    """What changes.csv cannot show, and no earlier run has told: deaths, pools, watched cases and reopenings."""
    told = scan.record.told
    deaths = parquet_file(scan, "ledger-deaths").read().slice(told.deaths)
    lines, reopened = _deaths(deaths, [] if told.reopenings else _just_reopened(scan))
    pooled = [] if told.reopenings else _just_pooled(scan)
    pairs = [f"{row['drug']}, {row['event']}: {row['reason']}. {_was(row)}" for row in reopened]
    watched = parquet_file(scan, "arrivals").read().slice(told.arrivals).filter(pc.field("watched_cases") > 0)
    for row in watched.to_pylist():
        pairs.append(f"Watched: {row['drug']} with {row['event']} has {counted(row['watched_cases'], 'new case')}.")
    if len(pairs) > _MOST_LINES:
        pairs[_MOST_LINES:] = [f"And {count(len(pairs) - _MOST_LINES)} more, in the queue."]
    return lines + pooled + pairs


def _just_pooled(scan: Scan) -> list[str]:
    latest = (pc.field("first_scan") == scan.record.number) | (pc.field("topic_scan") == scan.record.number)
    if not len(parquet_file(scan, "ledger-pooled").read().filter(latest)):
        return []  # which spares making the queue
    queue = whole_queue(scan, _readable_decisions(scan))
    topics = by_topic(scan, queue.filter(has_reason(queue, Reason.NEW_POOLED.bit)).to_pylist())
    return [f"{topic.drug}, {topic.name}: {Reason.NEW_POOLED.value.words}." for topic in topics]


def _readable_decisions(scan: Scan) -> list[Decision]:
    try:
        return read_decisions(scan)
    except InputError as error:  # which must not keep the deaths from being told
        log.warning("Reopened decisions cannot be told. %s", error)
        return []


def _just_reopened(scan: Scan) -> list[Row]:
    decisions = _readable_decisions(scan)
    if not decisions and not pc.any(parquet_file(scan, "arrivals").read()["labelled"]).as_py():
        return []  # nothing could reopen, and a first scan's queue takes long to make
    queue = whole_queue(scan, decisions)
    return list(queue.filter(has_reason(queue, bits_where(lambda rule: rule.reopens), "fresh")).to_pylist())


def _deaths(deaths: pa.Table | None, news: list[Row]) -> tuple[list[str], list[Row]]:
    """The lines on the deaths, and the news that is left. A pair whose only news is a death stands under that death."""
    if deaths is None:
        return [WITHHELD], news
    by_drug = defaultdict(list)
    for row in news:
        if row["fresh"] and not row["fresh"] & ~_FATAL:
            by_drug[key_of(row["drug"])].append(row)
    lines = []
    told: set[Pair] = set()
    for death in deaths.slice(0, MOST_DEATHS).to_pylist():
        events = set(map(key_of, [*death["events"], FATAL_OUTCOME]))
        theirs = [row for drug in death["drugs"] for row in by_drug[key_of(drug)] if key_of(row["event"]) in events]
        told.update(map(pair_of, theirs))
        lines.append(f"- {death_line(death)}")
        for row in theirs:
            if row["last_decision"]:
                lines.append(f"  {row['drug']}, {row['event']}: {row['reason']}. {_was(row)}")
        waiting = [f"{row['drug']} with {row['event']}" for row in theirs if not row["last_decision"]]
        if waiting:
            lines.append(f"  Undecided in the queue: {listed(waiting)}.")
    lines = [f"{deaths_heading(deaths)}:", *lines, *further_deaths(deaths, MOST_DEATHS)] if lines else []
    return lines, [row for row in news if pair_of(row) not in told]


def _is_repeat(row: Row) -> bool:
    """Whether it only adds cases, none of them fatal, to those of a watched event that already wait."""
    return row["fresh"] == Reason.WATCHED.bit and (row["new_cases"] or 0) > (row["latest_cases"] or 0)


def _topic_item(topic: QueuedTopic) -> Iterator[str]:
    """Only the terms with news are here, so one such term of a larger topic is told as itself."""
    if topic.is_one_term:
        yield from _item(topic.rows[0])
        if topic.name != topic.rows[0]["event"]:
            yield f"It belongs to the topic {topic.name}."
        return
    head = topic_row(topic)
    yield f"{topic.drug}, {head['title']} ({head['extent']}): {head['reason']}"
    if head["status"] == "signal":
        yield _evidence(head | {"reasons": 0}) + " No term signals alone."
    elif head["cases"] is not None:
        yield f"{cases_in_words(head)} in the whole topic."
    shown, rest = folded(topic.rows, must_be_named)
    for row in shown:
        yield _term_line(row, head)
    if rest:
        yield f"- And {listed([row['event'] for row in rest], 6)}."


def _term_line(row: Row, head: Row) -> str:
    """A term says only what the ``head`` of its topic has not."""
    cases = cases_in_words({**row, "new_cases": row["latest_cases"], "new_fatal_cases": row["latest_deaths"]})
    ratio = f", odds ratio {estimate(row)}" if row["status"] == "signal" else ""
    line = f"- {row['event']}: {cases}{ratio}.{_if_slight(row)}"
    if row["reason"] != head["reason"]:
        line += f" {row['reason'].capitalize()}."
    if row["doubts"] not in (None, head["doubts"]):
        line += f" Doubts: {row['doubts']}."
    if row["last_decision"]:
        line += f" {_was(row)}"
    return line


def _item(row: Row) -> Iterator[str]:
    """Here only what came with this scan is called new. The queue counts all that nobody has seen."""
    reasons = [one for one in reasons_in(row["reasons"]) if not one.value.secondary or one.bit & row["fresh"]]
    yield f"{row['drug']}, {row['event']}: {SEPARATOR.join(reason.value.words for reason in reasons)}"
    latest = {"new_cases": row["latest_cases"], "new_fatal_cases": row["latest_deaths"]}
    yield _evidence({**row, **latest})
    if any((row[name] or 0) != (number or 0) for name, number in latest.items()):
        fatal = f", {count(row['new_fatal_cases'])} fatal" if row["new_fatal_cases"] else ""
        start = "the decision" if row["last_at"] else "it entered the queue"
        yield f"Since {start}: {counted(row['new_cases'], 'case')}{fatal}."
    if row["last_decision"]:
        yield _was(row)


def _was(row: Row) -> str:
    return f"Was {last_decision(row)}" + (f": {row['last_note']}" if row["last_note"] else ".")


def _evidence(row: Row) -> str:
    if row["status"] != "signal":
        return f"{cases_in_words(row)}. Not a statistical signal."
    chance = "" if row["q_value"] is None else f", {q_value(row['q_value'])}"
    onset = " Its time to onset is unusual." if has_unusual_onset(row) else ""
    doubts = f" Doubts: {row['doubts']}." if row["doubts"] else ""
    ratio = "Extra odds ratio" if row["drug"].endswith(INTERACTION) else "Odds ratio"
    unchanged = row["reasons"] & Reason.NEW.bit and row["new_cases"] == 0
    why = " It has no new case: the other reports or the settings have changed." if unchanged else ""
    return f"{cases_in_words(row)}. {ratio} {estimate(row)}{chance}.{_if_slight(row)}{onset}{doubts}{why}"


def _if_slight(row: Row) -> str:
    slight = slight_evidence(row)
    return f" {slight.capitalize()}." if slight else ""
