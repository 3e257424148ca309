"""counts.parquet: the cases of every pair that has one, and how many of them have come since the scan before."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse

from pvsignal.reports.mentions import Mentions
from pvsignal.reports.outcomes import UNKNOWN, YES, answers_to
from pvsignal.reports.reports import Reports
from pvsignal.runs.changes import counted_alike
from pvsignal.runs.findings import Findings
from pvsignal.runs.pairs import numbers_of
from pvsignal.signals.cohort.selection import report_weights
from pvsignal.signals.cohort.study import Study
from pvsignal.signals.screen import Screen
from pvsignal.signals.table import count_array

Chosen = NDArray[np.bool_] | None
Counts = NDArray[np.float64] | None


def count_pairs(screen: Screen, cohort: Reports, old: Findings | None, run: dict[str, Any]) -> pa.Table:
    """``cohort`` holds the reports that were fitted. A count that they cannot give is null.

    ``new_cases`` is the rise in a pair's cases or, if that is more, its cases received after the earlier scan's date:
    so a new case shows even when an old one has left the input. ``new_fatal_cases`` is the same among fatal cases.
    """
    starts, columns, cases = screen.counts
    events, drugs = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts)), columns.astype(np.int32)
    return _counted(screen.study, cohort, events, drugs, np.asarray(cases, float), old, run)


def count_interactions(
    study: Study,
    cohort: Reports,
    events: NDArray,
    names: Sequence[str],
    rows: Sequence[NDArray],
    old: Findings | None,
    run: dict[str, Any],
) -> pa.Table:
    """The same for pairs of drugs. The i-th has ``events[i]`` and ``names[i]``, and is on the reports ``rows[i]``."""
    distinct, first, drugs = np.unique(names, return_index=True, return_inverse=True)
    own = [rows[place] for place in first]
    cells = np.concatenate(own), np.repeat(np.arange(len(own)), [len(each) for each in own])
    listed = sparse.csr_matrix((np.ones(len(cells[0])), cells), (len(cohort), len(own)))
    cohort = replace(cohort, drugs=Mentions(tuple(distinct.tolist()), listed.indptr.astype(np.int64), listed.indices))
    weights = report_weights(cohort, study.settings.weight_col)
    pairs = events.astype(np.int32), drugs.astype(np.int32)
    cases = _count(cohort, np.diff(listed.indptr) > 0, weights, *pairs)
    return _counted(study, cohort, *pairs, cases, old, run, all_before=False)


def count_unpaired_deaths(cohort: Reports, old: Findings | None, run: dict[str, Any]) -> dict[str, int]:
    """The fatal reports that lack a drug or an event, and so are in no pair; and those that are new, as above."""
    if (fatal := _marked(cohort, "fatal")) is None:
        return {}
    unpaired = fatal & ((cohort.drugs.sizes() == 0) | (cohort.events.sizes() == 0))
    now, new = int(unpaired.sum()), 0
    if old is not None:
        recent = _received_within(cohort, old.run.get("date"), run["date"])
        if recent is None or counted_alike(old.run, run):
            new = now - old.run.get("counts", {}).get("unpaired_deaths", 0 if recent is None else now)
        new = max(new, 0 if recent is None else int((unpaired & recent).sum()))
    return {"unpaired_deaths": now, "new_unpaired_deaths": new}


def _counted(
    study: Study,
    cohort: Reports,
    events: NDArray,
    drugs: NDArray,
    cases: NDArray,
    old: Findings | None,
    run: dict[str, Any],
    all_before: bool = True,
) -> pa.Table:
    """Unless the scan before counted ``all_before``, a pair that it lacks may have had cases, and dates decide."""
    weights, names = report_weights(cohort, study.settings.weight_col), cohort.drugs.names
    recent = None if old is None else _received_within(cohort, old.run.get("date"), run["date"])
    # Under other names or another selection the rise means little, and dates are the better guide.
    before = old.counts() if old is not None and (recent is None or counted_alike(old.run, run)) else None
    earlier = None if before is None else _rows_before(before, events, drugs, study.event_names, names)

    def among(chosen: Chosen) -> Counts:
        return None if chosen is None else _count(cohort, chosen, weights, events, drugs)

    def arrived(column: str, now: Counts, kind: Chosen) -> Counts:
        if now is None:
            return None
        ways = (
            []
            if recent is None
            else [_count(cohort, recent if kind is None else recent & kind, weights, events, drugs)]
        )
        if before is not None and not before[column].null_count:
            rise = np.maximum(np.round(now - np.append(before[column].to_numpy(), 0)[earlier], 9), 0)
            ways.append(rise if all_before or recent is None else rise * (earlier != -1))
        return np.max(ways, axis=0) if ways else None

    fatal = _marked(cohort, "fatal")
    counts = {"cases": cases, "serious_cases": among(_marked(cohort, "serious")), "fatal_cases": among(fatal)}
    counts["new_cases"] = arrived("cases", cases, None)
    counts["new_fatal_cases"] = arrived("fatal_cases", counts["fatal_cases"], fatal)
    # Unlike Arrow's nulls, zeros that are never written to take no memory.
    unknown = pa.array(np.zeros(len(cases), np.int64 if study.whole else np.float64), mask=np.ones(len(cases), bool))
    return pa.table(
        {
            "event": pa.DictionaryArray.from_arrays(events, pa.array(study.event_names, pa.string())),
            "drug": pa.DictionaryArray.from_arrays(drugs, pa.array(names, pa.string())),
            **{name: unknown if values is None else count_array(study, values) for name, values in counts.items()},
        }
    )


def _marked(reports: Reports, field: str) -> Chosen:
    """The reports that say yes; None if no report says yes or no."""
    answers = answers_to(field, reports.covariates)
    return None if answers is None or (answers == UNKNOWN).all() else answers == YES


def _received_within(reports: Reports, after: str | None, until: str) -> Chosen:
    if after is None or "received" not in reports.covariates.column_names:
        return None
    days = reports.covariates["received"]
    within = pc.and_(pc.greater(days, date.fromisoformat(after)), pc.less_equal(days, date.fromisoformat(until)))
    return within.fill_null(False).to_numpy()


def _count(reports: Reports, chosen: NDArray[np.bool_], weights: Counts, *pairs: NDArray[np.int32]) -> NDArray:
    """The cases of each pair of event and drug among the chosen reports."""
    if not (chosen.any() and len(pairs[0])):
        return np.zeros(len(pairs[0]))
    events = _matrix(reports.events.take(chosen), None if weights is None else weights[chosen])
    together = (events.T.tocsr() @ _matrix(reports.drugs.take(chosen), None)).tocsr()
    together.sum_duplicates()  # sorts the rows, which the look-up then searches by halves
    return np.asarray(together[pairs], float).ravel()


def _matrix(mentions: Mentions, weights: Counts) -> sparse.csr_matrix:
    values = np.ones(len(mentions.codes), np.int32) if weights is None else np.repeat(weights, mentions.sizes())
    return sparse.csr_matrix((values, mentions.codes, mentions.starts), (len(mentions.starts) - 1, len(mentions.names)))


def _rows_before(before: pa.Table, events: NDArray, drugs: NDArray, *names: Sequence[str]) -> NDArray[np.int64]:
    """Each pair's row in the earlier table, or -1."""
    old = numbers_of(before["event"], names[0]) << 32 | numbers_of(before["drug"], names[1])
    order = np.argsort(old, kind="stable")
    old, wanted = np.append(old[order], np.iinfo(np.int64).max), events.astype(np.int64) << 32 | drugs
    places = np.searchsorted(old, wanted)
    return np.where(old[places] == wanted, np.append(order, -1)[places], -1)
