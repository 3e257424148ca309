"""The doubt ``stand-in``: a companion fits about as well in the drug's place."""

import numpy as np

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import DrugSignals
from pvsignal.table.status import CLOSE_IN_BIC


def _check(signals: DrugSignals) -> Raised:
    names = signals.study.drug_names
    rows = signals.pairs.rows
    raised: Raised = {}
    for k in np.flatnonzero(rows["companion_margin"] < CLOSE_IN_BIC).tolist():
        raised[k] = {
            "drug": names[rows["companion"][k]],
            "same_reports": False,
            "cases": float(rows["cases_with_companion"][k]),
            "delta_bic": float(rows["companion_margin"][k]),
        }

    # A drug on the very same reports fits exactly as well.
    twin = signals.study.patterns.twin
    drugs = signals.pairs.drug
    has_twin = np.bincount(twin)[twin[drugs]] > 1
    for k in np.flatnonzero(has_twin).tolist():
        other = next(j for j in np.flatnonzero(twin == twin[drugs[k]]) if j != drugs[k])
        raised[k] = {"drug": names[other], "same_reports": True, "cases": float(signals.cases[k]), "delta_bic": 0.0}
    return raised


DOUBT = Doubt(
    "stand-in",
    "A drug that is given with this one fits about as well in its place.",
    _check,
    needs_model=True,
)
