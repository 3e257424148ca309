"""The queue: every pair that needs a person, the most pressing first. Only a decision takes a pair out of it."""

from collections import defaultdict
from datetime import date
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reports.names import SEPARATOR
from pvsignal.review.decisions import BY_THE_LIST
from pvsignal.review.figures import ARRIVED, Filter, figures_of, named
from pvsignal.review.log import Decision, read_log
from pvsignal.review.reopening import DIED, FATAL, REOPENED, WATCHED, just_came, unseen
from pvsignal.runs.findings import is_quiet
from pvsignal.runs.folder import Saved, Scan, as_scan, has_table, parquet_file
from pvsignal.runs.interactions import drug_names, interactions_of
from pvsignal.runs.pairs import Known, Pair, concerning, key_of, keys_of, known_of, numbers_of, pair_of, pairs_of
from pvsignal.runs.plan import LEFT_OUT
from pvsignal.signals.doubts.examiner import DOUBTS
from pvsignal.signals.settings import as_names
from pvsignal.signals.table import to_frame

if TYPE_CHECKING:
    import pandas as pd

NEW, RETURNED = "new signal", "returned signal"
WAITING, LOST, UNFITTED = "signal", "lost signal", "signal, not refitted"
RAISED = (NEW, RETURNED, REOPENED)
NO_DOUBT = "none"

_LAST = {"last_decision": "decision", "last_note": "note", "last_by": "decided_by", "last_at": "decided_at"}


def review_queue(
    scan: Saved,
    *,
    drug: Filter = None,
    event: Filter = None,
    max_q: float | None = None,
    doubts: Filter = None,
    with_drug: str | None = None,
) -> "pd.DataFrame":
    """The pairs that need a person, the most pressing first, as ``pvsignal review`` gives them.

    ``doubts`` keeps the signals with one of these doubts, or with ``"none"``. Neither it nor ``max_q`` hides a watched
    event or a decision that a death has reopened. ``news`` marks what this scan brought. The columns ``decision`` and
    ``note`` are empty, to be filled for ``import_decisions``. ``with_drug`` names its interaction with one ``drug``.
    """
    opened = as_scan(scan)
    return to_frame(narrowed(opened, whole_queue(opened), drug_names(drug, with_drug), event, max_q, doubts))


def whole_queue(scan: Scan, log: list[Decision] | None = None) -> pa.Table:
    """By the decisions of the scan's folder, unless others are given."""
    log = read_log(scan._folder) if log is None else log
    known, decided = known_of(scan), {pair_of(row): row for row in log}
    arrivals = _arrivals(scan, decided)
    open_signals, spelt, became = _signals(scan)
    pairs = list({**open_signals, **arrivals, **decided})
    figures = figures_of(scan, pairs)
    watched = {key_of(name) for name in scan.run.get("watch", {}).get("events", ())}
    today = figures.select(["status", "cases", "fatal_cases", "first_seen", *ARRIVED]).to_pylist()
    new_cases, deaths = (figures[name].to_pylist() for name in ARRIVED)
    reasons, last, fresh = [], [], []
    for place, pair in enumerate(pairs):
        decision, labelled = decided.get(pair), known.has(pair)
        why = [open_signals[pair]] if pair in open_signals and not (decision or labelled) else []
        if decision or pair in arrivals:
            cases, fatal, news = unseen(today[place], decision, arrivals.get(pair, ()), pair[0] in watched)
            if decision and cases and open_signals.get(pair) == LOST and _came_after(today[place], decision):
                news.append(LOST)
            if labelled:
                news = [reason for reason in news if reason == WATCHED or (reason == FATAL and pair in known.reasons)]
            if news:
                why, new_cases[place], deaths[place] = why + news, cases, fatal
        if why and deaths[place] and FATAL not in why:
            why.append(DIED)
        reasons.append(SEPARATOR.join(why) or None)
        fresh.append(NEW in why or RETURNED in why or just_came(why, today[place], decision, pair in became))
        last.append(decision or (_listed(known, pair) if labelled else {}))
    names = {  # a pair can outlast its reports
        name: pc.coalesce(
            figures[name],
            pa.array([(spelt.get(p) or decided.get(p) or arrivals[p][0])[name] for p in pairs], pa.string()),
        )
        for name in ("event", "drug")
    }
    counted = figures["cases"].type
    table = pa.table(
        {
            **names,
            "reason": pa.array(reasons, pa.string()),
            "new_cases": _counts(new_cases, counted),
            **{name: figures[name] for name in figures.column_names[2:] if name not in ARRIVED},
            "new_fatal_cases": _counts(deaths, counted),
            **{name: pa.array([row.get(logged) for row in last], pa.string()) for name, logged in _LAST.items()},
            "last_cases": _counts([row.get("cases") for row in last], counted),
            "news": pa.array(fresh, pa.bool_()),
            "scan_date": pa.repeat(pa.scalar(date.fromisoformat(scan.run["date"])), len(pairs)),
            **dict.fromkeys(("decision", "note"), pa.nulls(len(pairs), pa.string())),
        }
    )
    table = table.filter(table["reason"].is_valid())
    return table.take(_order(table))


def _arrivals(scan: Scan, decided: dict[Pair, Decision]) -> dict[Pair, list[dict[str, Any]]]:
    """Each pair's rows of arrivals.parquet. The quiet ones count only for a pair that has been decided."""
    found: dict[Pair, list[dict[str, Any]]] = defaultdict(list)
    if has_table(scan, "arrivals"):
        table = parquet_file(scan, "arrivals").read()
        events, drugs = (numbers_of(table[kind], [row[kind] for row in decided.values()]) for kind in ("event", "drug"))
        for row in table.filter(~is_quiet(table) | ((events >= 0) & (drugs >= 0))).to_pylist():
            if not row.get("quiet") or pair_of(row) in decided:
                found[pair_of(row)].append(row)
    return found


def _came_after(now: dict[str, Any], decision: Decision) -> bool:
    """Whether the pair was first a signal after it was decided."""
    return decision["status"] != "signal" and (now["first_seen"] or date.min) > decision["scan_date"]


def _counts(values: list[float | None], kind: pa.DataType) -> pa.Array:
    whole = all(value is None or value == round(value) for value in values)
    return pa.array(values, pa.float64()).cast(kind if whole else pa.float64())


def _listed(known: Known, pair: Pair) -> Decision:
    return {"decision": "labelled", "note": known.reason(pair), "decided_by": BY_THE_LIST}


def _signals(scan: Scan) -> tuple[dict[Pair, str], dict[Pair, dict[str, Any]], set[Pair]]:
    """The pairs that are or were signals, each with its reason; how they are spelt; and those that just became one."""
    history, events, changes = (parquet_file(scan, name).read() for name in ("history", "events", "changes"))
    left_out = set(keys_of(events.filter(pc.equal(events["note"], LEFT_OUT))["event"]))
    signals = parquet_file(scan, "signals").read(["event", "drug"]), *interactions_of(scan)
    current = {pair for table in signals for pair in pairs_of(table)}
    new = {
        pair_of(row): NEW if not row.get("returned") else RETURNED if row["new_cases"] != 0 else WAITING
        for row in changes.filter(pc.equal(changes["change"], "new")).to_pylist()
    }
    rows = history.select([name for name in ("event", "drug", "standing", "lapsed") if name in history.column_names])
    past = dict(zip(pairs_of(history), rows.to_pylist(), strict=True))
    reasons = {
        pair: new.get(pair, WAITING) if pair in current else UNFITTED if row["standing"] else LOST
        for pair, row in past.items()
        if (row["standing"] or row.get("lapsed")) and pair[0] not in left_out
    }
    return reasons, past, set(new)


def has_reason(queue: pa.Table, *reasons: str) -> NDArray[np.bool_]:
    return np.logical_or.reduce([pc.match_substring(queue["reason"], one).to_numpy() for one in reasons])


def _order(queue: pa.Table) -> NDArray[np.intp]:
    """New, reopened and watched pairs, then waiting signals with a new fatal case, other waiting ones, and lost ones.

    Within each the grave lead, then new or reopened before merely watched, and signals before other pairs. A doubt
    puts back only a pair that is not grave. Signals then go by the lower bound of their odds ratio, which says how much
    of the harm may be the drug's; the gain in BIC would favour common events, however slight their excess.
    """

    def numbers(name: str, missing: float) -> NDArray[np.float64]:
        return queue[name].cast(pa.float64()).fill_null(missing).to_numpy()

    raised, watched, died = (has_reason(queue, *words) for words in (RAISED, [WATCHED], [FATAL, DIED]))
    standing = np.select([raised | watched, died, has_reason(queue, LOST)], [0, 1, 3], 2)
    grave = died | watched | (2 * numbers("serious_cases", -1) >= numbers("cases", 0))
    signal = pc.equal(queue["status"], "signal").fill_null(False).to_numpy()
    doubted = pc.not_equal(queue["doubts"], "").fill_null(False).to_numpy() & ~grave
    strength = np.where(signal, numbers("ci_low", 0), numbers("new_cases", 0))
    return np.lexsort((-numbers("cases", 0), -strength, doubted, ~signal, ~raised, ~grave, standing))


def narrowed(scan: Scan, queue: pa.Table, drug: Filter, event: Filter, max_q: float | None, doubts: Filter) -> pa.Table:
    keep = np.ones(len(queue), bool)
    words = [key_of(word) for word in as_names(doubts) or ()]
    for column, asked in (("q_value", max_q is not None), ("doubts", words)):
        if asked and column not in parquet_file(scan, "signals").schema_arrow.names:
            raise InputError(f"This scan is from an earlier release, and has no {column} to filter by. Scan again.")
    if max_q is not None:
        if not (isinstance(max_q, int | float) and 0 <= max_q <= 1):
            raise InputError(f"--max-q is {max_q!r}; expected a number from 0 to 1, such as 0.05.")
        keep &= pc.less_equal(queue["q_value"], max_q).fill_null(False).to_numpy()
    if wrong := [word for word in words if word not in (*DOUBTS, NO_DOUBT)]:
        raise InputError(f"There is no doubt called {wrong[0]!r}; expected {', '.join(DOUBTS)} or {NO_DOUBT}.")
    if words:
        theirs = [(text or NO_DOUBT).split(SEPARATOR) for text in queue["doubts"].to_pylist()]
        keep &= np.array([any(word in each for word in words) for each in theirs], bool)
    keep |= has_reason(queue, FATAL, WATCHED)
    for kind, given in (("drug", drug), ("event", event)):
        if keys := named(scan, kind, given):
            keep &= concerning(queue[kind], keys)
    return queue.filter(pa.array(keep))
