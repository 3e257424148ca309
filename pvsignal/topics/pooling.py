"""Findings where related terms signal together, though none does alone."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse, special

from pvsignal.detection.detector import Detector, FitResult
from pvsignal.judgement.chance.q_values import FalseDiscoveries
from pvsignal.model.data.patterns import Sparse
from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.study.study import Study
from pvsignal.table.status import has_enough_cases
from pvsignal.topics.pools import Terms, membership
from pvsignal.topics.sets import set_name

Row = dict[str, Any]

PROMISING = 0.5  # of a drug's price in the model: what the excess within strata must reach for a pool to be fitted
FEWEST_TERMS = 2  # that the drug has a case of
_CELLS_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class PoolPlan:
    """The pools, and which of them may hold a finding. A pair is a pool's place among those ``to_fit``, and a drug."""

    to_fit: list[Terms]
    promising: set[tuple[int, int]]
    shown_by_a_term: set[tuple[int, int]]
    others_cases: list[float]  # of the pools that promise nothing, which count as tried


def plan_pools(detector: Detector, pools: list[Terms], signals: sparse.csr_array, wanted: Flags) -> PoolPlan:
    """``signals`` is events x drugs. Only the ``wanted`` drugs can make a pool worth fitting.

    The terms' own counts are summed here, so a report with two of them counts twice, among the cases and in what is
    expected. That errs towards fitting a pool.
    """
    study = detector.study
    members = membership(pools, len(study.event_names))
    shown = (members @ signals).tocoo()
    pool, drug, cases = _cells_with_enough(detector, members)
    is_shown = np.isin(pool << 32 | drug, shown.row.astype(np.int64) << 32 | shown.col)
    kept = wanted[drug] & ~is_shown
    pool = pool[kept]
    drug = drug[kept]
    cases = cases[kept]

    rates = _rates_by_stratum(study, members)
    reports = np.ascontiguousarray(study.patterns.stratum_reports.T)
    expected = np.empty(len(cases))
    for start in range(0, len(cases), _CELLS_AT_ONCE):
        span = slice(start, start + _CELLS_AT_ONCE)
        expected[span] = np.einsum("cs,cs->c", rates[pool[span]], reports[drug[span]])
    promising = (cases > expected) & (2 * special.kl_div(cases, expected) >= PROMISING * study.method.price)

    to_fit, place = np.unique(pool[promising], return_inverse=True)
    return PoolPlan(
        [pools[number] for number in to_fit],
        set(zip(place.tolist(), drug[promising].tolist(), strict=True)),
        set(zip(*(each.tolist() for each in shown.tocsr()[to_fit].nonzero()), strict=True)),
        np.minimum(np.delete(members @ study.event_cases, to_fit), study.total).tolist(),
    )


def _cells_with_enough(detector: Detector, members: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
    """The pool, the drug and the cases of each pair that has enough of them."""
    counts = members @ as_matrix(detector.counts, len(detector.study.drug_names))
    cells = np.flatnonzero(has_enough_cases(detector.study, counts.data))
    pool = np.searchsorted(counts.indptr, cells, "right") - 1
    return pool, counts.indices[cells].astype(np.int64), counts.data[cells]


def as_matrix(rows: Sparse, columns: int) -> sparse.csr_array:
    starts = rows.starts.astype(np.int32) if len(rows.columns) < 2**31 else rows.starts  # or the columns are copied
    return sparse.csr_array(
        (rows.values.astype(float), rows.columns.view(np.int32), starts), (len(starts) - 1, columns)
    )


def _rates_by_stratum(study: Study, members: sparse.csr_array) -> np.ndarray:
    """Pools x strata."""
    sizes = study.patterns.stratum_weights
    by_term = as_matrix(study.cases._replace(columns=study.patterns.stratum[study.cases.columns]), len(sizes))
    return np.asarray((members @ by_term).toarray() / np.where(sizes > 0, sizes, 1))


def pooled_signals(study: Study, plan: PoolPlan, fitted: FitResult, drug_of: Mapping[str, int]) -> list[Row]:
    """The signals of the plan's promising pairs. They have q-values if ``fitted`` has the scores that those need."""
    pairs = fitted.pairs
    keys = zip(map(int, pairs["event"].to_pylist()), map(drug_of.get, pairs["drug"].to_pylist()), strict=True)
    # How often such pairs are true must not be learnt from the pairs that a term has already shown to be.
    unshown = [key not in plan.shown_by_a_term for key in keys]
    pairs = pairs.filter(pa.array(unshown, pa.bool_()))
    if fitted.scores is not None:
        names = [set_name(len(plan.to_fit) + number) for number in range(len(plan.others_cases))]
        others = {"event": names, "cases": plan.others_cases, "status": ["ok"] * len(names)}
        schema = pa.schema({"event": pa.string(), "cases": pa.float64(), "status": pa.string()})
        tried = pa.concat_tables([fitted.events.select(schema.names).cast(schema), pa.table(others, schema)])
        chance = FalseDiscoveries(study)
        chance.add(pairs, tried, fitted.scores)
        pairs = pairs.append_column("q_value", chance.weigh().q_values)
    rows = pairs.filter(pc.field("status") == "signal").to_pylist()
    return [row for row in rows if (int(row["event"]), drug_of[row["drug"]]) in plan.promising]


def one_of_each_nest(rows: Sequence[Row], pools: Sequence[Terms]) -> list[Row]:
    """Of a drug's pools that share a term, the one with most evidence."""
    taken: dict[str, set[int]] = defaultdict(set)
    kept = []
    for row in sorted(rows, key=lambda row: (-round(row["evidence"], 6), len(pools[int(row["event"])]), row["event"])):
        terms = pools[int(row["event"])]
        if taken[row["drug"]].isdisjoint(terms):
            taken[row["drug"]].update(terms)
            kept.append(row)
    return kept
