"""Finding the topics, given the signals."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
from scipy import sparse

from pvsignal.detection.detector import Detector
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.names import SEPARATOR
from pvsignal.topics.counts import count_outcomes
from pvsignal.topics.grouping import group_signals
from pvsignal.topics.likeness import learn_likeness
from pvsignal.topics.naming import Kind, kind_of
from pvsignal.topics.pooling import FEWEST_TERMS, Row, one_of_each_nest, plan_pools, pooled_signals
from pvsignal.topics.pools import Terms, pools_of
from pvsignal.topics.sets import detector_of_sets, fit_sets
from pvsignal.topics.table import COUNTS, MEASURES, TERMS, topic_schema


def find_topics(
    detector: Detector,
    signals: pa.Table,
    jobs: int,
    *,
    drugs: Sequence[int] | None = None,
    left_out: Iterable[str] = (),
) -> pa.Table:
    """A row for each topic, by drug and falling evidence. A drug has each term in at most one.

    ``signals`` must hold every signal of the ``drugs``, or of all if none are named. Q-values need every drug, so
    named ones have none. Events that are ``left_out`` are in no pool.
    """
    study = detector.study
    event_of = {name: number for number, name in enumerate(study.event_names)}
    drug_of = {name: number for number, name in enumerate(study.drug_names)}
    by_drug: dict[int, dict[int, Row]] = defaultdict(dict)
    shown = [name for name in ("event", "drug", "doubts", *COUNTS, *MEASURES) if name in signals.column_names]
    for row in signals.select(shown).to_pylist():
        by_drug[drug_of[row["drug"]]][event_of[row["event"]]] = row

    # 1. Group each drug's signals, and choose the pools that may hold more.
    likeness = learn_likeness(study)
    groups = [
        (drug, tuple(group.tolist()))
        for drug, rows in by_drug.items()
        for group in group_signals(likeness.with_drugs, np.array(sorted(rows)))
    ]
    pools = pools_of(likeness.without_drugs, np.flatnonzero(_poolable(detector, set(left_out))))
    del likeness
    cells = np.array([(event, drug) for drug, rows in by_drug.items() for event in rows], np.int64).reshape(-1, 2)
    signalling = sparse.csr_array((np.ones(len(cells)), tuple(cells.T)), (len(event_of), len(drug_of)))
    wanted = np.ones(len(drug_of), bool) if drugs is None else np.isin(np.arange(len(drug_of)), drugs)
    plan = plan_pools(detector, pools, signalling, wanted)

    # 2. Count each group's cases, and fit those pools as further events.
    counts = count_outcomes(study, groups)
    topics = [
        _grouped([by_drug[drug][term] for term in terms], own)
        for (drug, terms), own in zip(groups, counts, strict=True)
    ]
    if plan.to_fit:
        further = detector_of_sets(detector, plan.to_fit)
        fitted = fit_sets(further, jobs, scores=drugs is None)
        topics += _pooled(detector, plan.to_fit, pooled_signals(further.study, plan, fitted, drug_of), drug_of)
    topics.sort(key=lambda row: (drug_of[row["drug"]], -round(row["evidence"] or 0, 6), row["topic"]))
    return pa.Table.from_pylist(topics, topic_schema(signals.schema.field("cases").type))


def _poolable(detector: Detector, left_out: set[str]) -> Flags:
    names = detector.study.event_names
    usable = np.array([name not in left_out and kind_of(name) is not Kind.NO_FINDING for name in names], bool)
    return usable & (detector.study.event_cases > 0)


def _topic(figures: Row, terms: list[str], pooled: bool = False) -> Row:
    names = {"topic": terms[0], "events": SEPARATOR.join(terms), TERMS: terms}
    return figures | names | {"pooled": pooled, "odds_ratio_of": "all terms" if pooled else terms[0]}


def _grouped(signals: list[Row], counts: Row) -> Row:
    """It takes the name, odds ratio, evidence and doubts of its leading term.

    Terms that were picked for being signals would flatter an estimate of their own, and have no q-value together.
    """

    def merit(row: Row) -> float:
        """Many cases and a high ratio both count, so that neither a vague nor a rare term leads."""
        cases = row["cases"] + (row["serious_cases"] or 0)  # a serious one counts twice
        return round(cases * math.log(row["ci_low"] or row["odds_ratio"] or 1), 6)

    signals.sort(key=lambda row: (kind_of(row["event"]), -merit(row), row["event"]))
    figures = signals[0] if len(signals) == 1 else signals[0] | counts | {"expected_adjusted": None}
    return _topic(figures, [row["event"] for row in signals])


def _pooled(detector: Detector, pools: list[Terms], rows: list[Row], drug_of: dict[str, int]) -> list[Row]:
    """Each is named after the clinical term that has most of the drug's cases. Terms that have none come last."""
    names = detector.study.event_names
    spread = []
    for row in rows:
        terms = np.array(pools[int(row["event"])])
        cases = detector.counts.at(terms, np.full(len(terms), drug_of[row["drug"]]))
        if np.count_nonzero(cases) >= FEWEST_TERMS:
            kinds = np.array([kind_of(names[term]) for term in terms])
            order = np.lexsort((-cases, kinds, cases == 0))
            spread.append(_topic(row, [names[term] for term in terms[order]], pooled=True))
    return one_of_each_nest(spread, pools)
