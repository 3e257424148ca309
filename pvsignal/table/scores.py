"""A score for every pair that has enough cases, whether or not the model has a place for it."""

import numpy as np
import pyarrow as pa

from pvsignal.model.data.patterns import Sparse
from pvsignal.model.jit.compiled import Ints, Matrix
from pvsignal.study.study import Study
from pvsignal.table.measures.ebgm import GammaPrior
from pvsignal.table.measures.pairwise import MEASURES, ic025, pairwise_measures
from pvsignal.table.signals import SignalTable, count_array, finite_or_null
from pvsignal.table.status import NONE, STATUSES


def score_table(
    study: Study, cells: Sparse, prior: GammaPrior | None, events: Ints, adjusted: Matrix, found: SignalTable
) -> pa.Table:
    """``cells`` has the pairs, by place in ``events``; ``adjusted`` is as ``Summary.expected``, or NaN."""
    place = np.repeat(np.arange(len(events)), np.diff(cells.starts))
    drug = cells.columns
    cases = cells.values
    drug_reports = study.drug_reports[drug]
    event_reports = study.event_cases[events[place]]

    # The pairs that the signal table has take their status and measures from it. Only the others' are worked out.
    keys = place << 32 | drug
    table_keys = found.place << 32 | found.drug
    at = np.searchsorted(keys, table_keys)
    is_scored = np.append(keys, -1)[at] == table_keys
    in_table = at[is_scored]
    others = np.delete(np.arange(len(keys)), in_table)
    status = np.full(len(keys), NONE)
    status[in_table] = found.status[is_scored]
    measures = {name: np.empty(len(keys)) for name in MEASURES}
    counts = cases[others], drug_reports[others], event_reports[others]
    for name, values in pairwise_measures(*counts, study.total, prior).items():
        measures[name][others] = values
        measures[name][in_table] = found.table[name].to_numpy()[is_scored]
    figures = {
        "expected": drug_reports * event_reports / (study.total or 1),
        **measures,
        "expected_adjusted": adjusted[0],
        "ic025_adjusted": ic025(cases, adjusted[1]),
    }
    columns = {
        "event": pa.array([study.event_names[event] for event in events], pa.string()).take(place),
        "drug": study.drug_texts.take(drug),
        "status": pa.array(STATUSES).take(status),
        "cases": count_array(study, cases),
        "drug_reports": count_array(study, drug_reports),
        "event_reports": count_array(study, event_reports),
    }
    return pa.table(columns | {name: finite_or_null(values) for name, values in figures.items()})
