"""Every doubt: whether it is raised, and what the cases say of it even if it is not."""

import numpy as np

from pvsignal.assessment.subject import Row, Subject
from pvsignal.judgement.doubts.known import DOUBTS
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.names import name_key
from pvsignal.study.facts.delays import LATE, UNDATED, delays_of
from pvsignal.study.facts.indications import indications_of


def doubts_of(subject: Subject, raised: dict[str, Row]) -> list[Row]:
    """``raised`` is None where the check did not run: the pair is no signal, or the reports lack what it needs.

    ``counts`` has the reports that were late, that suspect the drug, or that were treated for the event.
    """
    counts = {}
    delays = subject.facts.of(delays_of)
    if delays is not None:
        late = delays.level[subject.rows]
        counts["late"] = _shares(subject, late == LATE, late != UNDATED)
    suspects = subject.suspects
    if suspects is not None:
        counts["not suspected"] = _shares(subject, *suspects.opinions(subject.rows, subject.drug))
    if subject.facts.of(indications_of) is not None:
        given = subject.own.lists["indications"]
        keys = set(map(name_key, subject.terms))
        treated = given.listing([code for code, name in enumerate(given.names) if name_key(name) in keys])
        counts["indication"] = _shares(subject, treated, given.sizes() > 0)
    checked = set(DOUBTS) - set(subject.fitted.unchecked) if subject.estimate["status"] == "signal" else set()
    if suspects is None:  # where every drug is a suspect, the check cannot fail
        checked.discard("not suspected")
    return [
        {"doubt": doubt, "raised": doubt in raised if doubt in checked else None, "counts": counts.get(doubt)}
        for doubt in DOUBTS
    ]


def _shares(subject: Subject, has: Flags, says: Flags) -> Row:
    is_case = subject.is_case
    flags = {"cases": has & is_case, "of_cases": says & is_case, "others": has & ~is_case, "of_others": says & ~is_case}
    return {name: int(np.count_nonzero(each)) for name, each in flags.items()}
