"""Recording decisions, and listing those that have been made. A decision is always stored for one pair."""

import getpass
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from pvsignal.errors import InputError, option
from pvsignal.reports.names import name_key, quoted
from pvsignal.review.figures import Filter, Names, figures_of, named, narrowed_to
from pvsignal.review.queue import asked_terms, whole_queue
from pvsignal.review.reasons import Reason
from pvsignal.review.topics import topics_by_pair
from pvsignal.runs.folder import Saved, Scan, as_scan, parquet_file
from pvsignal.runs.interactions import drug_names
from pvsignal.runs.known import EVERY_EVENT, as_decision
from pvsignal.runs.ledger.decisions import Decision, add_decisions, latest_decisions, read_decisions
from pvsignal.runs.pairs import concerning, pair_of
from pvsignal.runs.schemas import DECISIONS, DISMISSED, LOGGED, OF_THE_DAY, REMARKS, VERDICTS
from pvsignal.table.signals import to_frame
from pvsignal.text import visible

if TYPE_CHECKING:
    import pandas as pd

LONGEST_NOTE = 10_000

_OTHER_SPELLINGS = {"labeled": "labelled"}


def decide(
    scan: Saved,
    event: Filter,
    drug: str,
    decision: str,
    *,
    note: str = "",
    by: str | None = None,
    with_drug: str | None = None,
    action: str = "",
    source: str = "",
    topic: str | None = None,
) -> None:
    """Record ``validated``, ``refuted``, ``labelled``, ``watching`` or ``closed``, with this scan's figures.

    ``action`` is what was done, or is planned. ``source`` says where a signal from outside came from, and lets in names
    that no report has; the decision ``logged`` puts such a signal in the queue.
    ``event`` can be a list, and a ``topic`` stands for its terms: each pair gets the decision.
    ``by`` is who decided; by default, the user's login name. With ``with_drug`` it is about the two drugs' interaction.
    """
    [drug] = drug_names([drug], with_drug)
    opened = as_scan(scan)
    events = asked_terms(opened, [drug], event, topic)
    if not events:
        raise InputError("A decision needs an event or a topic.")
    record(opened, events, drug, decision, note, by, action, source)


def record(
    scan: Scan,
    events: Sequence[str],
    drug: str,
    word: str,
    note: str | None,
    by: str | None,
    action: str | None = None,
    source: str | None = None,
) -> list[Decision]:
    """One decision for each pair, all or none. Gives those that were not already their pair's latest."""
    spellings = Names(scan, "event")
    drug = Names(scan, "drug").decided(drug, source)
    spelt = dict.fromkeys(spellings.decided(event, source) for event in events)
    pairs = [{"event": event, "drug": drug} for event in spelt]
    latest = latest_decisions(read_decisions(scan))
    made = []
    for names, figures in zip(pairs, figures_of(scan, list(map(pair_of, pairs))).to_pylist(), strict=True):
        decision = draft(scan, names, figures, verdict(word), note, by, action, source)
        last = latest.get(pair_of(names))
        if not (last and substance(last) == substance(decision)):
            made.append(with_time(decision, last))
    add_verdicts(scan, made)
    return made


def add_verdicts(scan: Scan, made: list[Decision]) -> None:
    """Each is stored with the topic that its pair has now, since a topic's terms are reopened together."""
    topics = topics_by_pair(scan)
    add_decisions(scan, [one | {"topic": topics.get(pair_of(one), {}).get("topic")} for one in made])


def dismiss(scan: Saved, *, drug: Filter = None, event: Filter = None, note: str = "", by: str | None = None) -> int:
    """Take out of the queue the signals that were lost to other settings or an upgrade. Gives how many.

    One that has another reason too stays for that. A dismissed pair is undecided, and returns if it signals again.
    """
    opened = as_scan(scan)
    queue = narrowed_to(opened, whole_queue(opened), drug, event)
    rows = [row for row in queue.to_pylist() if row["reasons"] & Reason.DISPLACED.bit]
    add_decisions(opened, [with_time(draft(opened, row, row, DISMISSED, note, by), None) for row in rows])
    return len(rows)


def decisions(
    scan: Saved, *, drug: Filter = None, event: Filter = None, with_drug: str | None = None
) -> "pd.DataFrame":
    """Every decision, oldest first, with who made it, when, why and on which figures. Known pairs come first."""
    return to_frame(history(as_scan(scan), drug_names(drug, with_drug), event))


def history(scan: Scan, drug: Filter, event: Filter) -> pa.Table:
    table = narrowed_to(scan, as_table(scan, read_decisions(scan)), drug, None)
    return table.filter(concerning(table["event"], [*named(scan, "event", event), EVERY_EVENT])) if event else table


def as_table(scan: Scan, made: list[Decision]) -> pa.Table:
    known = [row | as_decision(row["reason"]) for row in parquet_file(scan, "known").read().to_pylist()]
    return pa.Table.from_pylist([*known, *made], DECISIONS)


def verdict(given: str) -> str:
    word = name_key(str(given))
    word = _OTHER_SPELLINGS.get(word, word)
    if word not in (*VERDICTS, LOGGED):
        raise InputError(f"The decision is {quoted(given)}; expected {', '.join(VERDICTS[:-1])} or {VERDICTS[-1]}.")
    return word


def draft(
    scan: Scan,
    names: Mapping[str, Any],
    figures: Mapping[str, Any],
    word: str,
    note: str | None,
    by: str | None,
    action: str | None = None,
    source: str | None = None,
) -> Decision:
    """A decision on this scan, without its time."""
    # A pair that the scan does not list has no case, unless the scan is too old to have listed every pair.
    if figures["event"] is None and "scores" not in scan._lacks:
        figures = {**figures, "cases": 0}
    return {
        **{name: names[name] for name in ("event", "drug")},
        "decision": word,
        "note": _remark("note", note),
        "decided_by": visible((by or "").strip() or _login()),
        "decided_at": None,
        **{name: figures[name] for name in OF_THE_DAY},
        "scan_date": scan.record.date,
        "scan": scan.record.number,
        "action": _remark("action", action),
        "source": _remark("source", source),
    }


def _remark(kind: str, given: str | None) -> str | None:
    text = visible(" ".join((given or "").split()))
    if len(text) > LONGEST_NOTE:
        raise InputError(
            f"The {kind} has {len(text):,} letters; expected at most {LONGEST_NOTE:,}. Refer to a document."
        )
    return text or None


def with_time(decision: Decision, latest: Decision | None) -> Decision:
    """The time is now, but never before the decision that it replaces: this machine's clock may be behind."""
    return decision | {"decided_at": max(stamp(datetime.now(UTC)), latest["decided_at"] if latest else "")}


def substance(decision: Decision) -> tuple[object, ...]:
    """What makes two decisions the same, apart from their times."""
    compared = ("decision", "note", *REMARKS, "decided_by", "scan", "cases")
    return pair_of(decision), *(decision[name] for name in compared)


def stamp(moment: datetime) -> str:
    """A time in UTC, as text that sorts in order."""
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        raise InputError(f"This user has no login name to record. Say who decided, with {option('by')}.") from None
