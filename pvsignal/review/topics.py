"""The queue by topic. It keeps a row for each pair, and these only say which rows belong together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.review.figures import Names, figures_of
from pvsignal.review.reasons import PRESSING, Reason
from pvsignal.runs.folder import Scan, read_table, topic_table
from pvsignal.runs.pairs import Pair, key_of, pair_of
from pvsignal.topics.grave import is_grave
from pvsignal.topics.table import TERMS, terms_of

Row = Mapping[str, Any]


@dataclass(frozen=True)
class QueuedTopic:
    """A topic's rows in the queue, the most pressing first. A pair that is in no topic has no ``figures``."""

    rows: list[Row]
    figures: Row | None

    @property
    def drug(self) -> str:
        return str(self.rows[0]["drug"])

    @property
    def name(self) -> str:
        return str(self.rows[0]["topic"])

    @property
    def is_one_term(self) -> bool:
        """Whether its one row says all. A pool's term needs the figures of its pool."""
        return len(self.rows) == 1 and not (self.figures and self.figures["pooled"])

    @property
    def reasons(self) -> list[Reason]:
        return [reason for reason in Reason if any(row["reasons"] & reason.bit for row in self.rows)]


def topics_by_pair(scan: Scan) -> dict[Pair, Row]:
    """A folder of an earlier release has none."""
    topics = read_table(scan, "topics")
    rows = [] if topics is None else topics.to_pylist()
    return {(key_of(term), key_of(row["drug"])): row for row in rows for term in row[TERMS]}


def by_topic(scan: Scan, rows: Iterable[Row]) -> list[QueuedTopic]:
    topics = topics_by_pair(scan)
    groups: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        groups.setdefault((row["drug"], row["topic"]), []).append(row)
    queued = []
    for own in groups.values():
        current = [topics[pair] for pair in map(pair_of, own) if pair in topics]  # a term may have dropped out
        queued.append(QueuedTopic(own, current[0] if current else None))
    return queued


def must_be_named(row: Row) -> bool:
    """A death, a watched term, a designated medical event or a reopened decision is never folded away."""
    return bool(row["reasons"] & PRESSING or row["fatal_cases"] or row["watched"] or is_grave(row["event"]))


def topic_terms(scan: Scan, drug: str, topic: str) -> list[str]:
    """The terms that a topic's name stands for in this scan. A pooled finding that was lost keeps its name."""
    drug = Names(scan, "drug").spelt(drug)
    try:
        return terms_of(topic_table(scan), drug, topic)
    except InputError:
        lost = _pooled_terms(scan, drug, topic)
        if not lost:
            raise
        return lost


def queued_terms(scan: Scan, drug: str, topic: str) -> list[str]:
    """The terms that the queue can show under a topic: those with a case, and those that have dropped out of it."""
    drug = Names(scan, "drug").spelt(drug)
    pairs = [(key_of(term), key_of(drug)) for term in topic_terms(scan, drug, topic)]
    with_cases = figures_of(scan, pairs)["event"].drop_null().to_pylist()
    return list(dict.fromkeys([*with_cases, *_pooled_terms(scan, drug, topic)]))


def _pooled_terms(scan: Scan, drug: str, topic: str) -> list[str]:
    """Those that have ever been pooled and stand under this name: that of their topic now, or else of their last."""
    pooled = read_table(scan, "ledger-pooled")
    rows = [] if pooled is None else pooled.filter(pc.field("drug") == drug).to_pylist()
    topics = topics_by_pair(scan)
    return [row["event"] for row in rows if key_of(topics.get(pair_of(row), row)["topic"]) == key_of(topic)]
