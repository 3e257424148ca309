"""The doubt ``indication``: the drug's reports give the event as a reason for treatment.

A report's indications are those of all its drugs. So a stray one is not enough: it must be usual on the drug's
reports, or on the signal's own cases.
"""

from typing import NamedTuple

import numpy as np

from pvsignal.judgement.doubts.pairs import Pairs, Raised, ReportsByPair
from pvsignal.model.data.strata import count_names
from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports

FEWEST = 2  # reports
OF_REPORTS = 0.1  # of the drug's reports that give any indication
ABOVE_OTHERS = 2.0  # times the share among the reports without the drug
OF_CASES = 0.25


class Indications(NamedTuple):
    of_event: Ints  # the indication that has each event's name, or -1
    given: Flags  # by report: whether it gives any
    drug_reports: Floats  # that give any
    total: float


def indications_of(reports: Reports, weights: Floats | None) -> Indications | None:
    if (given := reports.lists.get("indications")) is None or not given.names:
        return None
    number = {name_key(name): code for code, name in enumerate(given.names)}
    stated = np.where(given.sizes() > 0, 1.0 if weights is None else weights, 0.0)
    drugs, everyone = reports.drugs, np.zeros(len(reports), np.uint32)
    return Indications(
        np.array([number.get(name_key(name), -1) for name in reports.events.names], np.int64),
        given.sizes() > 0,
        count_names(drugs.starts, drugs.codes, np.arange(len(drugs.names)), everyone, stated)[0],
        float(stated.sum()),
    )


def indicated(
    known: Indications, signals: Pairs, cases: ReportsByPair, treated: ReportsByPair, all_treated: Floats
) -> Raised:
    """``treated`` are the drug's reports with the event as an indication, and ``all_treated`` counts any drug's."""
    both = cases.total(np.isin(cases.pair << 32 | cases.report, treated.pair << 32 | treated.report))
    reports, stated = treated.total(), known.drug_reports[signals.drug]
    apart = reports * (known.total - stated) >= ABOVE_OTHERS * (all_treated - reports) * stated
    usual = (reports >= FEWEST) & (reports >= OF_REPORTS * stated) & apart
    return {
        k: {"reports": float(reports[k]), "of_reports": float(stated[k]), "cases": float(both[k])}
        for k in np.flatnonzero(usual | (both >= np.maximum(FEWEST, OF_CASES * signals.cases))).tolist()
    }
