"""Counting among a pair's cases: outcomes, patients who were reported again, and reports that were merged."""

import numpy as np

from pvsignal.model.jit.compiled import Codes, Floats, Ints
from pvsignal.reports.names import SEPARATOR
from pvsignal.reports.outcomes import UNKNOWN, YES
from pvsignal.study.cohort.selection import Merged
from pvsignal.study.facts.listings import ReportsByEvent, ReportsByPair

FATAL_REPORTS = "fatal reports count as"


def count_outcome(answers: np.ndarray, cases: ReportsByPair) -> Floats:
    """NaN for a pair none of whose cases says: a 0 would reassure."""
    answer = answers[cases.report]
    is_known = (cases.total(answer != UNKNOWN) > 0) | (cases.total() == 0)
    return np.where(is_known, cases.total(answer == YES), np.nan)


def count_repeats(owner: Ints, patient: Codes, weight: Floats, owner_count: int) -> Floats:
    """For each owner, such as a pair or an event, the weight of its reports beyond the heaviest of each patient."""
    key = owner << 32 | patient
    order = np.lexsort((-weight, key))
    again = order[1:][np.diff(key[order]) == 0]
    return np.bincount(owner[again], weight[again], owner_count).astype(float)


def reported_again(cases: ReportsByEvent, patient: Codes) -> ReportsByEvent:
    """The cases whose patient may have another report among them."""
    gravest = patient.take(cases.report)
    repeated = np.zeros(len(patient), bool)
    repeated[gravest[gravest != cases.report]] = True
    return cases.take(np.flatnonzero(repeated.take(gravest)))


def count_merged(merged: Merged, cases: ReportsByPair) -> tuple[Floats, Floats]:
    """By pair: the reports that were merged into its cases, and the fatal ones beyond the first of each patient."""
    standing, patient = np.unique(merged.into, return_inverse=True)
    theirs = np.isin(cases.report, standing)
    place = np.searchsorted(standing, cases.report[theirs])

    def total(weights: Floats) -> Floats:
        by_patient = np.bincount(patient, weights)
        return np.bincount(cases.pair[theirs], by_patient[place], cases.pair_count).astype(float)

    return total(merged.weight), total(merged.weight * merged.further_death)


def deaths_note(note: str | None, deaths: float, further: float) -> str:
    """A row's ``note``, saying that several fatal reports were taken for fewer deaths: they may be twins."""
    said = f"{deaths + further:,.10g} {FATAL_REPORTS} {deaths:,.10g} death{'' if deaths == 1 else 's'}"
    return said if note is None else note + SEPARATOR + said
