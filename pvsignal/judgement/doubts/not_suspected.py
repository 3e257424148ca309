"""The doubt ``not suspected``: the reporters of the cases hardly ever suspect the drug.

For an interaction either drug will do. That reporters suspect only one of the two is usual while it is not known.
"""

import numpy as np

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import Signals
from pvsignal.study.facts.suspects import Suspects, suspects_of

FEWEST = 3  # cases that name any suspect, which must also be half of all the cases
HARDLY = 0.1  # of those


def _check(signals: Signals, suspects: Suspects) -> Raised:
    cases = signals.case_reports
    named = suspects.names.at(cases.report)
    case = np.repeat(np.arange(len(cases.report)), named.sizes())  # by suspect that is named
    suspected = np.zeros(len(cases.report), bool)
    for drug in signals.drugs:
        is_the_signals = named.codes == suspects.of_drug[drug][cases.pair[case]]
        suspected[case[is_the_signals]] = True
    suspecting = cases.total(suspected)
    stating = cases.total(named.sizes() > 0)
    enough = stating >= np.maximum(FEWEST, cases.total() / 2)
    return {
        k: {"cases": float(suspecting[k]), "of_cases": float(stating[k])}
        for k in np.flatnonzero(enough & (suspecting <= HARDLY * stating)).tolist()
    }


DOUBT = Doubt(
    "not suspected",
    "The reporters of its cases hardly ever name this drug as a suspect.",
    _check,
    needs=suspects_of,
    lacking="drug roles",
)
