"""Which of a table's reports are one patient, under the settings."""

from datetime import date
from typing import cast

import numpy as np

from pvsignal.model.jit.compiled import Codes, Flags, Ints
from pvsignal.reports.duplicates.marks import numbering_of
from pvsignal.reports.duplicates.search import patients
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.conditions import received_by, weights_as_given
from pvsignal.study.cohort.same_patient import read_overrulings
from pvsignal.study.settings import Settings

SEVERAL = 2  # a row of this weight or more stands for several reports, and so is not one patient's


def patients_of(reports: Reports, settings: Settings, wanted: Ints | None = None) -> Codes:
    """By report: the row of its patient's gravest report. With ``wanted``, only those rows' patients need be right.

    The search sees every report received by ``as_of``, so that a subgroup has the same patients as the whole.
    """
    overrulings = read_overrulings(settings.same_patient)
    key = settings.as_of, overrulings.digest(), settings.weight_col

    def search(among: Flags | None = None) -> Codes:
        single = _never_merged(reports, settings)
        if settings.as_of is None:
            return patients(reports, overrulings, among, single).astype(np.int32)
        known = received_by(reports, cast(date, settings.as_of))
        rows = np.flatnonzero(known)
        numbering = reports.store.held("numbering", lambda: numbering_of(reports))  # a timeline asks for each period
        wanted = None if among is None else among[known]
        found = patients(reports.take(known), overrulings, wanted, single[known], numbering.among(rows))
        patient = np.arange(len(reports), dtype=np.int32)
        patient[rows] = rows[found]
        return patient

    def repeats() -> tuple[Ints, Codes]:
        patient = search()
        further = np.flatnonzero(patient != np.arange(len(patient), dtype=np.int32))
        return further, patient[further]

    if wanted is None or reports.store.keeps("patients", key):
        further, gravest = reports.remembered("patients", key, repeats)
        patient = np.arange(len(reports), dtype=np.int32)
        patient[further] = gravest
        return patient
    among = np.zeros(len(reports), bool)
    among[wanted] = True
    return search(among)


def _never_merged(reports: Reports, settings: Settings) -> Flags:
    """The rows that stand for no report or for several."""
    if settings.weight_col is None:
        return np.zeros(len(reports), bool)
    weights = weights_as_given(reports, settings.weight_col)
    return cast(Flags, (weights == 0) | (weights >= SEVERAL))
