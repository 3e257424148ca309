"""The doubt ``indication``: the drug's reports give the event as a reason for treatment.

A report's indications are those of all its drugs. So a stray one is not enough: it must be usual on the drug's
reports, or on the signal's own cases.
"""

import numpy as np

from pvsignal.judgement.doubts.doubt import Doubt, Raised
from pvsignal.judgement.doubts.signals import Signals
from pvsignal.study.facts.indications import GIVES_ANY, Indications, indications_of

FEWEST = 2  # reports
OF_REPORTS = 0.1  # of the drug's reports that give any indication
ABOVE_OTHERS = 2.0  # times the share among the reports without the drug
OF_CASES = 0.25


def _check(signals: Signals, indications: Indications) -> Raised:
    # "Treated" reports give the event as an indication.
    places, first = np.unique(signals.place, return_index=True)
    codes = indications.of_event[signals.event[first]]
    treated = signals.study.facts.listing("indications", places[codes >= 0], codes[codes >= 0])
    all_treated = np.bincount(treated.place, treated.weight, places[-1] + 1).astype(float)[signals.place]
    with_drug = signals.reports_among(treated)

    reports = with_drug.total()
    stating = signals.reports_by_level(indications.giving)[:, GIVES_ANY]
    above_others = reports * (indications.total - stating) >= ABOVE_OTHERS * (all_treated - reports) * stating
    usual_for_drug = (reports >= FEWEST) & (reports >= OF_REPORTS * stating) & above_others

    cases = signals.case_reports
    treated_cases = cases.total(np.isin(cases.pair << 32 | cases.report, with_drug.pair << 32 | with_drug.report))
    usual_for_cases = treated_cases >= np.maximum(FEWEST, OF_CASES * signals.cases)
    return {
        k: {"reports": float(reports[k]), "of_reports": float(stating[k]), "cases": float(treated_cases[k])}
        for k in np.flatnonzero(usual_for_drug | usual_for_cases).tolist()
    }


DOUBT = Doubt(
    "indication",
    "The drug's reports give this event as a reason for taking it.",
    _check,
    needs=indications_of,
    lacking="indications",
)
