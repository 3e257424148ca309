"""``distinct_cases``, and the doubt ``duplicates``: it would not be a signal with each patient counted once."""

import numpy as np
from scipy import special

from pvsignal.judgement.doubts.pairs import Pairs, Raised, ReportsByEvent
from pvsignal.model.jit.compiled import Codes, Floats, Ints
from pvsignal.study.study import Study
from pvsignal.table.status import fails_exact_test, has_enough_cases, poisson_equivalent


def repeats(owner: Ints, patient: Codes, weight: Floats, owners: int) -> Floats:
    """For each owner, the weight of its reports beyond the heaviest of each patient."""
    order = np.lexsort((-weight, key := owner << 32 | patient))
    again = order[1:][np.diff(key[order]) == 0]
    return np.bincount(owner[again], weight[again], owners).astype(float)


def reported_again(cases: ReportsByEvent, patient: Codes) -> ReportsByEvent:
    """The cases whose patient may have another report among them."""
    others, repeated = patient.take(cases.report), np.zeros(len(patient), bool)
    repeated[others[others != cases.report]] = True
    return cases.take(np.flatnonzero(repeated.take(others)))


def duplicated(study: Study, signals: Pairs, own: Floats, of_event: Floats) -> Raised:
    """``own`` and ``of_event`` are the repeats among each signal's cases, and among all of its event's.

    Nothing is refitted. The signal's evidence is put as observed against expected cases, and both lose their repeats:
    the expected in proportion to the drug's reports, and to the cases without the drug, on which they rest.
    """
    which = np.flatnonzero(own > 0)
    signals, own, price = signals.take(which), own[which], study.method.price
    patients, others = signals.cases - own, study.event_cases[signals.event] - signals.cases
    expected = poisson_equivalent(signals.cases, np.maximum(signals.rows["delta"] + price, 1e-6))
    expected *= 1 - own / study.drug_reports[signals.drug]
    expected *= 1 - np.clip((of_event[which] - own) / np.maximum(others, 1e-300), 0, 1)
    delta = 2 * special.kl_div(patients, np.clip(expected, 1e-300, patients)) - price
    few = ~has_enough_cases(study, patients) | study.method.refined & fails_exact_test(patients, delta, price)
    return {
        int(which[k]): {"distinct_cases": float(patients[k]), "delta_bic": float(delta[k])}
        for k in np.flatnonzero(few | (delta < np.minimum(signals.rows["delta"], 0)))
    }
