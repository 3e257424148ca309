"""The doubt ``confounded``: the finest strata leave the drug next to no like reports, and those few do not bear the
signal out."""

import numpy as np

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import DrugSignals

LEAST_EXCESS = 0.5  # cases: the usual correction for continuity, which also keeps rounding from passing for an excess


def _check(signals: DrugSignals) -> Raised:
    isolation = signals.study.isolation
    if isolation is None:
        return {}
    which = np.flatnonzero(np.isin(signals.pairs.drug, isolation.drugs))
    pairs = signals.pairs.take(which)
    places = np.searchsorted(isolation.drugs, pairs.drug)
    excess = pairs.cases - isolation.margins.expected(pairs.event, places)
    variance = isolation.margins.variance(pairs.event, places)
    borne_out = excess > np.sqrt(signals.study.method.price * variance) + LEAST_EXCESS
    return {int(which[k]): {"allowed_for": isolation.confounders[places[k]]} for k in np.flatnonzero(~borne_out)}


DOUBT = Doubt(
    "confounded",
    "It cannot be told from age, year or the like, as the drug has no like reports to be compared with.",
    _check,
    needs_model=True,
)
