"""Every doubt: whether it is raised, and what the cases say of it even if it is not."""

import numpy as np

from pvsignal.assessment.subject import Row, Subject
from pvsignal.judgement.doubts.examiner import DOUBTS
from pvsignal.judgement.doubts.late import LATE, UNDATED
from pvsignal.model.jit.compiled import Flags
from pvsignal.reports.names import name_key


def doubts_of(subject: Subject, raised: dict[str, Row]) -> list[Row]:
    """``raised`` is None where the check did not run: the pair is no signal, or the reports lack what it needs.

    ``counts`` has the reports that were late, that suspect the drug, or that were treated for the event.
    """
    background = subject.detector.background
    counts = {}
    delays = background.delays()
    if delays is not None:
        late = delays.late[subject.rows]
        counts["late"] = _shares(subject, late == LATE, late != UNDATED)
    suspects = subject.suspects
    if suspects is not None:
        named = suspects.names.at(subject.rows)
        code = suspects.of_drug[subject.drug]
        counts["not suspected"] = _shares(subject, named.listing([code] if code >= 0 else []), named.sizes() > 0)
    if background.indications() is not None:
        given = subject.own.lists["indications"]
        keys = set(map(name_key, subject.terms))
        treated = given.listing([code for code, name in enumerate(given.names) if name_key(name) in keys])
        counts["indication"] = _shares(subject, treated, given.sizes() > 0)
    checked = set(DOUBTS) - set(subject.fitted.unchecked) if subject.estimate["status"] == "signal" else set()
    return [
        {"doubt": doubt, "raised": doubt in raised if doubt in checked else None, "counts": counts.get(doubt)}
        for doubt in DOUBTS
    ]


def _shares(subject: Subject, has: Flags, says: Flags) -> Row:
    is_case = subject.is_case
    flags = {"cases": has & is_case, "of_cases": says & is_case, "others": has & ~is_case, "of_others": says & ~is_case}
    return {name: int(np.count_nonzero(each)) for name, each in flags.items()}
