"""The doubt ``below average``: fewer cases than chance gives, also with the confounders allowed for."""

import numpy as np

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import DrugSignals


def _check(signals: DrugSignals) -> Raised:
    study = signals.study
    pairs = signals.pairs
    chance = study.drug_reports[pairs.drug] * study.event_cases[pairs.event] / study.total
    below = pairs.cases < np.minimum(chance, pairs.rows["baseline_expected"]) * (1 - 1e-9)
    maskers = signals.all_pairs.take(signals.all_pairs.rows["masks"] & study.method.refined)
    raised: Raised = {}
    for k in np.flatnonzero(below).tolist():
        others = maskers.drug[(maskers.place == pairs.place[k]) & (maskers.drug != pairs.drug[k])]
        raised[k] = {
            "expected": float(chance[k]),
            "expected_adjusted": float(pairs.rows["expected"][k]),
            "masked_by": [study.drug_names[drug] for drug in others],
        }
    return raised


DOUBT = Doubt(
    "below average",
    "It has fewer cases than chance gives, and stands out only once other drugs' cases are set aside.",
    _check,
    needs_model=True,
)
