"""Every doubt: whether it is raised, and what the cases say of it even if it is not."""

import numpy as np

from pvsignal.assessment.assessed_pair import AssessedPair, Row
from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.names import name_key
from pvsignal.study.facts.delays import LATE, UNDATED, delays_of
from pvsignal.study.facts.indications import indications_of
from pvsignal.study.facts.suspects import suspects_of


def doubts_of(pair: AssessedPair, raised: dict[str, Row]) -> list[Row]:
    """A row's ``raised`` is None where the check did not run: the pair is no signal, or the reports lack what it needs.

    ``counts`` has the reports that were late, that suspect the drug, or that were treated for the event.
    """
    counts = {}
    delays = pair.facts.of(delays_of)
    if delays is not None:
        late = delays.level[pair.rows]
        counts["late"] = _shares(pair, late == LATE, late != UNDATED)
    suspects = pair.facts.of(suspects_of)
    if suspects is not None:
        counts["not suspected"] = _shares(pair, *suspects.opinions(pair.rows, pair.drug))
    if pair.facts.of(indications_of) is not None:
        given = pair.drug_reports.lists["indications"]
        keys = set(map(name_key, pair.terms))
        treated = given.listing([code for code, name in enumerate(given.names) if name_key(name) in keys])
        counts["indication"] = _shares(pair, treated, given.sizes() > 0)
    checked = set(DOUBTS) - set(pair.fitted.unchecked) if pair.estimate["status"] == "signal" else set()
    return [
        {"doubt": doubt, "raised": doubt in raised if doubt in checked else None, "counts": counts.get(doubt)}
        for doubt in DOUBTS
    ]


def _shares(pair: AssessedPair, has: Flags, says: Flags) -> Row:
    is_case = pair.is_case
    flags = {"cases": has & is_case, "of_cases": says & is_case, "others": has & ~is_case, "of_others": says & ~is_case}
    return {name: int(np.count_nonzero(each)) for name, each in flags.items()}
