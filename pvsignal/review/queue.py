"""The queue: every pair that needs a person, the most pressing first. Only a decision takes a pair out of it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.reports.names import SEPARATOR
from pvsignal.review.facts import Facts, Growth, Row
from pvsignal.review.figures import Filter, figures_of, narrowed_to
from pvsignal.review.procedure import flagged_by, read_rules, with_scores
from pvsignal.review.reasons import PRESSING, Place, Reason, bits_where, reasons_of
from pvsignal.review.topics import queued_terms, topics_by_pair
from pvsignal.runs.folder import Saved, Scan, as_scan, parquet_file, read_table
from pvsignal.runs.interactions import drug_names
from pvsignal.runs.known import Known, as_decision
from pvsignal.runs.ledger.decisions import Decision, latest_decisions, read_decisions
from pvsignal.runs.pairs import Pair, key_of, pair_of, pairs_of, rows_by_pair
from pvsignal.runs.schemas import DISMISSED, RAISES_ITS_PAIR
from pvsignal.study.settings import as_names
from pvsignal.table.signals import to_frame
from pvsignal.topics.grave import is_designated
from pvsignal.topics.naming import Kind, kind_of

if TYPE_CHECKING:
    import pandas as pd

NO_DOUBT = "none"
# The queue's columns that are not for users.
INTERNAL = [
    "reasons",  # as bits
    "fresh",  # those of them that are news
    "latest_deaths",  # that this scan alone brought
    "latest_cases",  # likewise
    "watched",  # whether its event is
    "judged_q",  # what the filters go by: its own or, for a pooled term, its topic's
    "judged_doubts",  # likewise
]

_LAST = {"last_decision": "decision", "last_note": "note", "last_by": "decided_by", "last_at": "decided_at"}


def review_queue(
    scan: Saved,
    *,
    drug: Filter = None,
    event: Filter = None,
    max_q: float | None = None,
    doubts: Filter = None,
    with_drug: str | None = None,
    rule: Filter = None,
    topic: str | None = None,
) -> "pd.DataFrame":
    """The pairs that need a person, the most pressing first, as ``pvsignal review`` gives them.

    ``doubts`` keeps the signals with one of these doubts, or with ``"none"``. Neither it nor ``max_q`` hides a watched
    event or a decision that a death has reopened. ``news`` marks what this scan brought. The columns ``decision`` and
    ``note`` are empty, to be filled for ``import_decisions``. ``with_drug`` names its interaction with one ``drug``.
    ``rule``, such as ``"eb05>=2,cases>=3"``, also queues the pairs that meet it; of several rules any will do.
    ``topic`` keeps the terms of one topic of one ``drug``.
    """
    opened = as_scan(scan)
    drugs = drug_names(drug, with_drug)
    event = asked_terms(opened, drugs, event, topic)
    queue = narrowed(opened, whole_queue(opened, rule=rule), drugs, event, max_q, doubts)
    return to_frame(queue.drop_columns(INTERNAL))


def asked_terms(scan: Scan, drugs: Sequence[str], event: Filter, topic: str | None) -> list[str]:
    """The events that were named, and the terms of a topic."""
    events = as_names(event) or []
    if topic is None:
        return events
    if len(drugs) != 1:
        raise InputError(
            f"{option('topic')} goes with one {option('drug')}, and there are {len(drugs)}. Each drug has its own "
            "topics."
        )
    return [*events, *queued_terms(scan, drugs[0], topic)]


def whole_queue(scan: Scan, decisions: list[Decision] | None = None, rule: Filter = None) -> pa.Table:
    """By the decisions of the scan's folder, unless others are given."""
    known = Known(parquet_file(scan, "known").read())
    rules = read_rules(rule)
    decisions = read_decisions(scan) if decisions is None else decisions
    topics = topics_by_pair(scan)
    watched = set(map(key_of, scan.record.watch.events))
    rows = []
    judged = []  # by row: its own figures, or those of its pool
    pairs = list(_facts(scan, known, decisions, flagged_by(scan, rules)))
    for pair in _with_topic_growth(pairs, decisions):
        reasons = reasons_of(pair)
        if not reasons:
            continue
        row = _row(pair, reasons, known)
        topic = _topic_of(pair, topics)
        figures = topic if topic.get("pooled") else row
        row["topic"] = topic.get("topic", row["event"])
        row["watched"] = key_of(row["event"]) in watched
        row["judged_q"] = figures["q_value"]
        row["judged_doubts"] = figures["doubts"]
        row["scan_date"] = scan.record.date
        row["scan_number"] = scan.record.number
        rows.append(row)
        judged.append(figures)
    queue = pa.Table.from_pylist(rows, _schema(scan, rows))
    return with_scores(scan, queue.take(_order(queue, judged)), rules)


def _schema(scan: Scan, rows: list[dict[str, Any]]) -> pa.Schema:
    """Counts are whole numbers, unless this scan or an earlier one had weights."""
    figures = figures_of(scan, []).schema
    counts = ("cases", "new_cases", "new_fatal_cases", "last_cases", "latest_cases")
    whole = all(row[name] is None or row[name] == round(row[name]) for row in rows for name in counts)
    counted = figures.field("cases").type if whole else pa.float64()
    return pa.schema(
        {
            **dict.fromkeys(("event", "drug", "reason"), pa.string()),
            "new_cases": counted,
            **{one.name: one.type for one in figures if one.name not in ("event", "drug", "new_cases")},
            "new_fatal_cases": counted,
            **dict.fromkeys(_LAST, pa.string()),
            "last_cases": counted,
            "news": pa.bool_(),
            "topic": pa.string(),
            "scan_date": pa.date32(),
            "scan_number": pa.int64(),
            **dict.fromkeys(("decision", "note"), pa.string()),
            **dict.fromkeys(("reasons", "fresh", "latest_deaths"), pa.int64()),
            "latest_cases": counted,
            "watched": pa.bool_(),
            "judged_q": pa.float64(),
            "judged_doubts": pa.string(),
        }
    )


def _facts(scan: Scan, known: Known, decisions: list[Decision], flagged: list[Pair]) -> Iterator[Facts]:
    """Of every pair that could have a reason."""
    history = rows_by_pair(parquet_file(scan, "history").read())
    decided = latest_decisions(decisions)
    dismissed = {pair_of(row): row for row in decisions if row["decision"] == DISMISSED}
    arrived = parquet_file(scan, "arrivals").read()
    raised = pairs_of(arrived.filter(RAISES_ITS_PAIR))
    in_pools = read_table(scan, "ledger-pooled")
    pooled = {} if in_pools is None else {pair_of(row): row for row in in_pools.to_pylist()}
    pairs = list(dict.fromkeys([*history, *raised, *decided, *flagged, *pooled]))
    by_rule = set(flagged)
    arrivals = rows_by_pair(arrived, pairs)
    peaks = rows_by_pair(parquet_file(scan, "ledger-peaks").read(), decided)
    for pair, figures in zip(pairs, figures_of(scan, pairs).to_pylist(), strict=True):
        if figures["event"] is None:  # a decision can outlast its pair's reports, or come before the first
            figures |= {name: (decided.get(pair) or pooled[pair])[name] for name in ("event", "drug")}
            figures["cases"] = None if "scores" in scan._lacks else 0
        yield Facts(
            scan=scan.record.number,
            figures=figures,
            history=history[pair][0] if pair in history else {},
            decision=decided.get(pair, {}),
            dismissal=dismissed.get(pair, {}),
            known=known.has(pair),
            arrivals=arrivals.get(pair, ()),
            peaks=peaks.get(pair, ()),
            flagged=pair in by_rule,
            pooled=pooled.get(pair, {}),
        )


def _topic_of(pair: Facts, topics: Mapping[Pair, Row]) -> Row:
    """Its topic now or, having dropped out of a pool, its last. Empty if it has none."""
    return topics.get(pair_of(pair.figures)) or pair.pooled


def _with_topic_growth(pairs: list[Facts], decisions: list[Decision]) -> list[Facts]:
    """A problem that is spread over rare terms can grow a lot while no one term does.

    So the terms of a topic that were decided on one scan count together. That holds though the topic regroups, or some
    are decided again: a reopening must not lapse. A report counts once for each term, which errs towards reopening.
    """

    def occasion(decision: Row) -> tuple[str, str, int] | None:
        return (key_of(decision["drug"]), decision["topic"], decision["scan"]) if decision.get("topic") else None

    facts_of = {pair_of(pair.figures): pair for pair in pairs}
    growths: dict[object, dict[Pair, Growth]] = defaultdict(dict)  # by occasion, and then by pair
    for decision in decisions:
        if occasion(decision):
            as_decided = replace(facts_of[pair_of(decision)], decision=decision)
            growths[occasion(decision)][pair_of(decision)] = as_decided.growth
    totals = {key: Growth(*np.sum(list(own.values()), axis=0).tolist()) for key, own in growths.items()}
    return [
        replace(pair, topic_growth=totals[occasion(pair.decision)]) if occasion(pair.decision) else pair
        for pair in pairs
    ]


def _row(pair: Facts, reasons: list[Reason], known: Known) -> dict[str, Any]:
    last = pair.decision
    if pair.known and not last:
        last = as_decision(known.reason(pair_of(pair.figures)))
    deaths_are_known = pair.figures["fatal_cases"] is not None and pair.new_cases is not None
    fresh = sum(reason.bit for reason in reasons if reason.value.is_news(pair))
    return {
        **pair.figures,
        "reason": SEPARATOR.join(reason.value.words for reason in reasons),
        "new_cases": pair.new_cases,
        "new_fatal_cases": pair.unseen_deaths if pair.unseen_deaths or deaths_are_known else None,
        **{name: last.get(logged) for name, logged in _LAST.items()},
        "last_cases": last.get("cases"),
        "news": fresh > 0,
        "reasons": sum(reason.bit for reason in reasons),
        "fresh": fresh,
        "latest_cases": pair.figures["new_cases"],
        "latest_deaths": pair.just_arrived("deaths"),
    }


def has_reason(queue: pa.Table, bits: int, column: str = "reasons") -> NDArray[np.bool_]:
    return (queue[column].to_numpy() & bits) > 0


def _order(queue: pa.Table, judged: Sequence[Row]) -> NDArray[np.intp]:
    """By ``Place``. Within each the grave lead, then new or reopened before merely watched, and signals before others.

    A doubt puts back only a pair that is not grave. Signals then go by the lower bound of their odds ratio, which says
    how much of the harm may be the drug's; the gain in BIC would favour common events, however slight their excess.
    A topic stands where its most pressing pair does. ``judged`` has each pair's figures, or those of its pool.
    """

    def numbers(name: str, missing: float) -> NDArray[np.float64]:
        return np.array([missing if row[name] is None else row[name] for row in judged], float)

    raised = has_reason(queue, bits_where(lambda rule: rule.place is Place.RAISED) & ~Reason.WATCHED.bit)
    grave = has_reason(queue, bits_where(lambda rule: rule.fatal) | Reason.WATCHED.bit)
    grave |= np.array([is_designated(event) for event in queue["event"].to_pylist()], bool)
    grave |= 2 * numbers("serious_cases", -1) >= numbers("cases", 0)
    signal = np.array([row.get("pooled") or row["status"] == "signal" for row in judged], bool)
    doubted = np.array([bool(row["doubts"]) for row in judged], bool) & ~grave
    strength = np.where(signal, numbers("ci_low", 0), numbers("new_cases", 0))
    own_cases = queue["cases"].cast(pa.float64()).fill_null(0).to_numpy()
    order = np.lexsort((-own_cases, -strength, doubted, ~signal, ~raised, ~grave, _places(queue)))  # the last key leads

    topics = zip(queue["drug"].take(order).to_pylist(), queue["topic"].take(order).to_pylist(), strict=True)
    ranks: dict[tuple[str, str], int] = {}  # of the topics, as they first come up
    topic_ranks = [ranks.setdefault(topic, len(ranks)) for topic in topics]
    return order[np.argsort(topic_ranks, kind="stable")]


def _places(queue: pa.Table) -> NDArray[np.int64]:
    place = np.full(len(queue), max(Place))
    for reason in Reason:
        place = np.where(has_reason(queue, reason.bit), np.minimum(place, reason.value.place), place)
    no_finding = np.array([kind_of(topic) is Kind.NO_FINDING for topic in queue["topic"].to_pylist()], bool)
    return np.where(no_finding & ~has_reason(queue, PRESSING), np.maximum(place, Place.NO_FINDING), place)


def narrowed(scan: Scan, queue: pa.Table, drug: Filter, event: Filter, max_q: float | None, doubts: Filter) -> pa.Table:
    keep = np.ones(len(queue), bool)
    words = [key_of(word) for word in as_names(doubts) or ()]
    for column, asked in (("q_value", max_q is not None), ("doubts", words)):
        if asked and column in scan._lacks:
            raise InputError(f"This scan is from an earlier release, and has no {column} to filter by. Scan again.")
    if max_q is not None:
        if not (isinstance(max_q, int | float) and 0 <= max_q <= 1):
            raise InputError(f"{option('max_q')} is {max_q!r}; expected a number from 0 to 1, such as 0.05.")
        keep &= pc.less_equal(queue["judged_q"], max_q).fill_null(False).to_numpy()
    wrong = [word for word in words if word not in (*DOUBTS, NO_DOUBT)]
    if wrong:
        raise InputError(f"There is no doubt called {wrong[0]!r}; expected {', '.join(DOUBTS)} or {NO_DOUBT}.")
    if words:
        theirs = [(text or NO_DOUBT).split(SEPARATOR) for text in queue["judged_doubts"].to_pylist()]
        keep &= np.array([any(word in each for word in words) for each in theirs], bool)
    keep |= has_reason(queue, bits_where(lambda rule: rule.unhidden))
    return narrowed_to(scan, queue.filter(keep), drug, event)
