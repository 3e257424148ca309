"""The queue and the decisions, in the words that the terminal, the digest and the report share."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.case_series.onset import UNUSUAL
from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.render.doubt_words import not_checked
from pvsignal.render.topic_words import extent
from pvsignal.render.verdicts import BORDERLINE, grade
from pvsignal.render.words import ODDS_RATIO, by_chance, count, counted, figure, listed
from pvsignal.reports.deaths import FATAL_OUTCOME
from pvsignal.reports.names import SEPARATOR
from pvsignal.review.reasons import Place, Reason, reasons_in
from pvsignal.review.topics import QueuedTopic
from pvsignal.runs.folder import Scan, pieces
from pvsignal.runs.known import BY_THE_LIST
from pvsignal.runs.pairs import key_of
from pvsignal.runs.record import Run
from pvsignal.topics.table import TERMS

Row = Mapping[str, Any]

NEW_CASES = (
    "New cases are those since the decision. Without one, they are those since the scan before, or for a watched "
    "event all that have come while it was watched."
)

_REOPENERS = [reason.value.reopens for reason in Reason if reason.value.reopens]
REOPENING = f"A decision is reopened by {', by '.join(_REOPENERS[:-1])}, or by {_REOPENERS[-1]}."

DOUBT_MEANINGS = {name: doubt.meaning for name, doubt in DOUBTS.items()}


def scan_before(run: Run) -> str:
    return f"the scan of {run.previous_date}" if run.previous_date else "the scan before"


def failure_warnings(run: Run) -> list[str]:
    """What no queue can show."""
    failed = run.counts["failed"]
    return [f"{counted(failed, 'event')} could not be fitted, so signals may be missing."] if failed else []


def how_far_to_trust(scan: Scan) -> list[str]:
    """How many of the scan's signals raise no doubt, how many are chance, and what was not checked."""
    counts = scan.record.counts
    found = counted(counts["signals"], "signal")
    chance = by_chance(counts)
    if counts["signals"] and counts["without_doubts"] is not None:
        found += f" ({count(counts['without_doubts'])} with no doubt raised)"
    unchecked = not_checked(scan.record.unchecked_doubts)
    return [f"The scan has {found}. {chance}", *unchecked] if chance else unchecked


def queue_in_words(queue: pa.Table) -> str:
    """'3 new signals, 1 reopened and 120 signals waiting'. Each pair counts once, and a lost one always as lost."""

    def pressing(reason: Reason) -> tuple[int, int]:
        return reason.value.place, reason.bit

    def in_words(tally: Counter[str], heading: str) -> str:
        return heading.format(n=count(tally[heading]), s="" if tally[heading] == 1 else "s")

    tally: Counter[str] = Counter()
    besides: dict[str, Counter[str]] = defaultdict(Counter)
    for bits, pairs in Counter(queue["reasons"].to_pylist()).items():
        reasons = sorted(reasons_in(bits), key=pressing)
        *others, last = reasons
        if last.value.place >= Place.LOST:
            tally[last.value.heading] += pairs
            besides[last.value.heading].update({other.value.heading: pairs for other in others})
        else:
            tally[reasons[0].value.heading] += pairs
    headings = dict.fromkeys(reason.value.heading for reason in sorted(Reason, key=pressing))
    parts = []
    for heading in filter(tally.get, headings):
        more = listed([in_words(besides[heading], other) for other in filter(besides[heading].get, headings)])
        parts.append(f"{in_words(tally, heading)} ({more})" if more else in_words(tally, heading))
    topics = len(queue.group_by(["drug", "topic"]).aggregate([]))
    said = listed(parts, len(parts))
    return f"{counted(topics, 'topic')}, with {said}" if topics < len(queue) else said


def topic_row(topic: QueuedTopic) -> dict[str, Any]:
    """A topic of several terms, with the columns of a pair. Only a pool has an estimate of its own.

    Neither its ``title`` nor its counts may pass a term that is not among the rows for one that waits. A pool keeps
    its counts, which are what signals.
    """
    figures = topic.figures or {}
    pooled = figures if figures.get("pooled") else {}
    here = {key_of(row["event"]) for row in topic.rows}
    is_whole = here.issuperset(map(key_of, figures.get(TERMS, ())))
    counts = figures if is_whole else pooled
    return {
        **{name: counts.get(name) for name in ("cases", "new_cases", "serious_cases", "fatal_cases")},
        **{name: pooled.get(name) for name in (*ODDS_RATIO, "evidence", "q_value", "doubts")},
        **dict.fromkeys(("distinct_cases", "new_fatal_cases", "last_decision")),
        "drug": topic.drug,
        "event": topic.name,
        "title": topic.name if key_of(topic.name) in here else f"Related to {topic.name}",
        "status": "signal" if pooled else None,
        "extent": extent(len(topic.rows), len(figures.get(TERMS, ())), bool(pooled)),
        "reason": SEPARATOR.join(reason.value.words for reason in topic.reasons),
        "reasons": sum(reason.bit for reason in topic.reasons),
        "news": any(row["news"] for row in topic.rows),
    }


def deaths_by_drug(scan: Scan) -> dict[str, str]:
    """A sentence for each drug with a death, so that the queue's column of fatal cases is not read as the product's."""
    counts = pa.concat_tables(
        piece.filter(pc.field("event") == FATAL_OUTCOME) for piece in pieces(scan, "counts", ["event", "drug", "cases"])
    )
    return {
        row["drug"]: f"{row['drug']} has {counted(row['cases'], 'fatal case')} in all, whatever the event."
        for row in counts.to_pylist()
    }


def decided(row: Row) -> str:
    """'refuted at 81 cases, by ann'."""
    if row["decided_by"] == BY_THE_LIST:
        return "on the list of known pairs"
    cases = "" if row["cases"] is None else f" at {counted(row['cases'], 'case')}"
    return f"{row['decision']}{cases}, by {row['decided_by']}"


def remarks(row: Row) -> str:
    """A decision's note, source and action."""
    labelled = [f"{name}: {row[name]}" for name in ("source", "action") if row[name]]
    return "; ".join(filter(None, [row["note"], *labelled]))


def last_decision(row: Row) -> str | None:
    return row["last_decision"] and decided(
        {"decision": row["last_decision"], "cases": row["last_cases"], "decided_by": row["last_by"]}
    )


def q_value(q: float) -> str:
    return "q < 0.001" if q < 0.001 else f"q {figure(q)}"


def has_unusual_onset(row: Row) -> bool:
    """It supports a signal. Its absence says nothing, so that is never remarked on."""
    return bool(row.get("status") == "signal" and row.get("onset_p") is not None and row["onset_p"] < UNUSUAL)


def slight_evidence(row: Row) -> str | None:
    """Of a signal that only just is one. Its q-value and its interval can look firm all the same."""
    if row["status"] != "signal" or row["evidence"] is None or row["evidence"] >= BORDERLINE:
        return None
    return f"{grade(row['evidence']).replace('none', 'no')} evidence"


def cases_in_words(row: Row) -> str:
    """'124 cases (2 new, 117 serious, 3 fatal of which 1 new)'."""
    details = [f"{count(row[f'{kind}_cases'])} {kind}" for kind in ("new", "serious", "fatal") if row[f"{kind}_cases"]]
    if row["fatal_cases"] and row["new_fatal_cases"]:
        details[-1] += f" of which {count(row['new_fatal_cases'])} new"
    if row["serious_cases"] is None and row["fatal_cases"] is None:
        details.append("outcome unknown")
    if row["distinct_cases"] is not None and row["distinct_cases"] < row["cases"]:
        details.append(f"probably {counted(row['distinct_cases'], 'patient')}")
    return counted(row["cases"] or 0, "case") + (f" ({', '.join(details)})" if details else "")
