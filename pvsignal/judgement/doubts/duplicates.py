"""The doubt ``duplicates``: it would not be a signal with each patient counted once."""

import numpy as np
from scipy import special

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import DrugSignals
from pvsignal.table.status import fails_exact_test, has_enough_cases, poisson_equivalent


def _check(signals: DrugSignals) -> Raised:
    """Nothing is refitted. The signal's evidence is put as observed against expected cases, and both lose their
    repeats: the expected in proportion to the drug's reports, and to the cases without the drug, on which they rest.
    """
    study = signals.study
    price = study.method.price
    which = np.flatnonzero(signals.repeats > 0)
    pairs = signals.pairs.take(which)
    repeats = signals.repeats[which]
    patients = pairs.cases - repeats
    other_cases = study.event_cases[pairs.event] - pairs.cases
    other_repeats = signals.event_repeats[which] - repeats

    expected = poisson_equivalent(pairs.cases, np.maximum(pairs.rows["delta"] + price, 1e-6))
    expected *= 1 - repeats / study.drug_reports[pairs.drug]
    expected *= 1 - np.clip(other_repeats / np.maximum(other_cases, 1e-300), 0, 1)
    delta = 2 * special.kl_div(patients, np.clip(expected, 1e-300, patients)) - price
    too_few = ~has_enough_cases(study, patients)
    if study.method.refined:
        too_few |= fails_exact_test(patients, delta, price)
    too_weak = delta < np.minimum(pairs.rows["delta"], 0)
    return {
        int(which[k]): {"distinct_cases": float(patients[k]), "delta_bic": float(delta[k])}
        for k in np.flatnonzero(too_few | too_weak)
    }


DOUBT = Doubt(
    "duplicates",
    "It would not be a signal with each probable patient counted once.",
    _check,
    needs_model=True,
)
