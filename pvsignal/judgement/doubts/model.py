"""The doubts that the event's own model raises: ``confounded``, ``stand-in`` and ``below average``."""

import numpy as np

from pvsignal.judgement.doubts.pairs import Pairs, Raised
from pvsignal.study.study import Study
from pvsignal.table.status import CLOSE_IN_BIC

LEAST_EXCESS = 0.5  # cases: the usual correction for continuity, which also keeps rounding from passing for an excess


def confounded(study: Study, signals: Pairs) -> Raised:
    """The finest strata leave the drug next to no like reports, and those few do not bear the signal out."""
    isolation = study.isolation
    if isolation is None:
        return {}
    which = np.flatnonzero(np.isin(signals.drug, isolation.drugs))
    events = signals.event[which]
    places = np.searchsorted(isolation.drugs, signals.drug[which])
    excess = signals.cases[which] - isolation.margins.expected(events, places)
    variance = isolation.margins.variance(events, places)
    borne_out = excess > np.sqrt(study.method.price * variance) + LEAST_EXCESS
    return {
        k: {"allowed_for": isolation.confounders[place]}
        for k, place in zip(which[~borne_out].tolist(), places[~borne_out].tolist(), strict=True)
    }


def stand_ins(study: Study, signals: Pairs) -> Raised:
    """A companion fits about as well in the drug's place. One that is on the very same reports fits exactly as well."""
    twin, names = study.patterns.twin, study.drug_names
    rows = signals.rows
    raised: Raised = {
        k: {"drug": names[rows["companion"][k]], "same_reports": False}
        | {"cases": float(rows["cases_with_companion"][k]), "delta_bic": float(rows["companion_margin"][k])}
        for k in np.flatnonzero(rows["companion_margin"] < CLOSE_IN_BIC).tolist()
    }
    for k in np.flatnonzero(np.bincount(twin)[twin[signals.drug]] > 1).tolist():
        other = next(j for j in np.flatnonzero(twin == twin[signals.drug[k]]) if j != signals.drug[k])
        raised[k] = {"drug": names[other], "same_reports": True, "cases": float(signals.cases[k]), "delta_bic": 0.0}
    return raised


def below_average(study: Study, signals: Pairs, pairs: Pairs) -> Raised:
    """Fewer cases than chance gives, also with the confounders allowed for. ``pairs`` has all rows of their events."""
    chance = study.drug_reports[signals.drug] * study.event_cases[signals.event] / study.total
    below = signals.cases < np.minimum(chance, signals.rows["baseline_expected"]) * (1 - 1e-9)
    maskers = pairs.take(pairs.rows["masks"] & study.method.refined)
    raised: Raised = {}
    for k in np.flatnonzero(below).tolist():
        others = maskers.drug[(maskers.place == signals.place[k]) & (maskers.drug != signals.drug[k])]
        raised[k] = {
            "expected": float(chance[k]),
            "expected_adjusted": float(signals.rows["expected"][k]),
            "masked_by": [study.drug_names[drug] for drug in others],
        }
    return raised
