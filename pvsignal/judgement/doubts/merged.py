"""``case_reports``, and the note that several fatal reports were taken for one death: they may be twins."""

import numpy as np

from pvsignal.judgement.doubts.pairs import ReportsByPair
from pvsignal.model.jit.compiled import Floats
from pvsignal.reports.names import SEPARATOR
from pvsignal.study.cohort.selection import Merged

FATAL_REPORTS = "fatal reports count as"


def merged_behind(merged: Merged, cases: ReportsByPair) -> tuple[Floats, Floats]:
    """By pair: the reports that were merged into its cases, and the fatal ones beyond the first of each patient."""
    standing, patient = np.unique(merged.into, return_inverse=True)
    theirs = np.isin(cases.report, standing)
    place = np.searchsorted(standing, cases.report[theirs])

    def total(weights: Floats) -> Floats:
        by_patient = np.bincount(patient, weights)
        return np.bincount(cases.pair[theirs], by_patient[place], cases.pairs).astype(float)

    return total(merged.weight), total(merged.weight * merged.further_death)


def deaths_note(note: str | None, deaths: float, further: float) -> str:
    """A row's ``note``, with both numbers added."""
    said = f"{deaths + further:,.10g} {FATAL_REPORTS} {deaths:,.10g} death{'' if deaths == 1 else 's'}"
    return said if note is None else note + SEPARATOR + said
