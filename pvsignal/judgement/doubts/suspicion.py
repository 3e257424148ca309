"""The doubt ``not suspected``: the reporters of the cases hardly ever suspect the drug."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pvsignal.judgement.doubts.pairs import Raised, ReportsByPair
from pvsignal.model.jit.compiled import Ints
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.names import name_key
from pvsignal.reports.reports import Reports

FEWEST = 3  # cases that name any suspect, which must also be half of all the cases
HARDLY = 0.1  # of those


class Suspects(NamedTuple):
    names: Mentions  # each report's suspect drugs
    of_drug: Ints  # each drug's number among those names, or -1


def suspects_of(reports: Reports) -> Suspects | None:
    """None without roles, or if most suspects go by other names than the drugs do, such as their brands."""
    given = reports.lists.get("suspect_drugs")
    if given is None:
        return None
    number = {name_key(name): code for code, name in enumerate(given.names)}
    of_drug = np.array([number.get(name_key(name), -1) for name in reports.drugs.names], np.int64)
    matched = given.counts()[of_drug[of_drug >= 0]].sum()
    return Suspects(given, of_drug) if 2 * matched > len(given.codes) else None


def unsuspected(suspects: Suspects, cases: ReportsByPair, drugs: Sequence[Ints]) -> Raised:
    """Each of ``drugs`` has a drug for every signal. A case counts if it suspects any of its signal's."""
    named = suspects.names.at(cases.report)
    case = np.repeat(np.arange(len(cases.report)), named.sizes())
    suspected = np.zeros(len(cases.report), bool)
    for drug in drugs:
        suspected[case[named.codes == suspects.of_drug[drug][cases.pair[case]]]] = True
    suspecting = cases.total(suspected)
    stating = cases.total(named.sizes() > 0)
    enough = stating >= np.maximum(FEWEST, cases.total() / 2)
    return {
        k: {"cases": float(suspecting[k]), "of_cases": float(stating[k])}
        for k in np.flatnonzero(enough & (suspecting <= HARDLY * stating)).tolist()
    }
