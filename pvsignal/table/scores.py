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
    study: Study, cells: Sparse, prior: GammaPrior, events: Ints, adjusted: Matrix, found: SignalTable
) -> pa.Table:
    """``cells`` has the pairs, by place in ``events``; ``adjusted`` is as ``Summary.expected``, or NaN."""
    place, drug, cases = np.repeat(np.arange(len(events)), np.diff(cells.starts)), cells.columns, cells.values
    drug_reports, event_reports = study.drug_reports[drug], study.event_cases[events[place]]
    keys, wanted = place << 32 | drug, found.place << 32 | found.drug
    at, status = np.searchsorted(keys, wanted), np.full(len(keys), NONE)
    listed = np.append(keys, -1)[at] == wanted
    at, rest = at[listed], np.ones(len(keys), bool)
    status[at], rest[at] = found.status[listed], False
    measures = {name: np.empty(len(keys)) for name in MEASURES}
    unlisted = np.flatnonzero(rest)  # the signal table has the measures of the others
    counts = cases[unlisted], drug_reports[unlisted], event_reports[unlisted]
    for name, values in pairwise_measures(*counts, study.total, prior).items():
        measures[name][unlisted], measures[name][at] = values, found.table[name].to_numpy()[listed]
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
