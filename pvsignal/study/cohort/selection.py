"""Which reports are analysed: those that meet the conditions, and of a patient's reports one that stands for all."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.model.jit.compiled import Codes, Flags, Floats, Ints
from pvsignal.reports.duplicates.uniting import dated_as, first_of_each, united
from pvsignal.reports.names import quoted
from pvsignal.reports.outcomes import FATAL, gravity
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.conditions import check_names, meeting_all, weights_as_given
from pvsignal.study.cohort.dating import dating
from pvsignal.study.cohort.patients import patients_of
from pvsignal.study.cohort.same_patient import checked_overrulings, read_overrulings
from pvsignal.study.settings import Settings

log = logging.getLogger("pvsignal")


class Merged(NamedTuple):
    """The reports that are counted under another report of their patient."""

    row: Ints
    into: Ints  # the row of the report that stands for it; these never fall
    weight: Floats
    further_death: Flags  # whether it is fatal, and its patient's death is counted without it


NONE_MERGED = Merged(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0, bool))


class Cohort(NamedTuple):
    """``reports`` keep the rows that they were read in, but each has all that its patient's other reports say."""

    reports: Reports
    chosen: Flags | None  # by row: whether it counts. None if all do
    merged: Merged

    def counted_reports(self) -> Reports:
        """A row for each case that counts."""
        return self.reports if self.chosen is None else self.reports.take(self.chosen)

    def counted_under(self) -> Ints:
        """By report as read: the row of the report that it is counted under, or -1 if the conditions leave it out."""
        rows = np.arange(len(self.reports))
        if self.chosen is not None:
            rows[~self.chosen] = -1
        rows[self.merged.row] = self.merged.into
        return rows

    def merged_ids(self, rows: Ints) -> dict[str, list[str]]:
        """For those of these chosen reports that stand for others, the others' ids."""
        theirs = np.isin(self.merged.into, rows)
        standing = self.reports.ids.take(self.merged.into[theirs]).to_pylist()
        further = self.reports.ids.take(self.merged.row[theirs]).to_pylist()
        found: dict[str, list[str]] = {}
        for one, other in zip(standing, further, strict=True):
            found.setdefault(one, []).append(other)
        return found


def select_reports(reports: Reports, settings: Settings) -> Reports:
    """The reports that ``where``, ``among`` and ``as_of`` keep; unless duplicates are kept, one for each patient."""
    return choose_cohort(reports, settings).counted_reports()


def selection_key(settings: Settings) -> list[object]:
    """All that decides which reports count, and how much."""
    overrulings = read_overrulings(settings.same_patient).digest()
    return [settings.where, settings.among, settings.as_of, settings.duplicates, overrulings, settings.weight_col]


def choose_cohort(reports: Reports, settings: Settings) -> Cohort:
    reports.require_drugs()
    key = selection_key(settings)
    changed, chosen, merged = reports.remembered("selection", key, lambda: _chosen(reports, settings))
    if changed is not None:
        # Not by ``replace``, which would fetch all that the index defers.
        vars(changed).update(audit=reports.audit, store=reports.store.within(key))
        reports = changed
    return Cohort(reports, chosen, merged)


def among_chosen(rows: Ints, chosen: Flags | None) -> Ints:
    return rows if chosen is None else rows[chosen[rows]]


def _chosen(reports: Reports, settings: Settings) -> tuple[Reports | None, Flags | None, Merged]:
    """A cohort's parts, with None for reports that are as they were read."""
    check_names(reports, settings)
    checked_overrulings(settings.same_patient, reports)
    if settings.duplicates == "merge":
        patient = patients_of(reports, settings)
        further = np.flatnonzero(patient != np.arange(len(patient), dtype=np.int32))
        if len(further):
            return _merged(reports, settings, np.union1d(further, patient[further]), patient)
    keep = meeting_all(reports, settings)
    return None, None if keep.all() else keep, NONE_MERGED


def _merged(reports: Reports, settings: Settings, rows: Ints, gravest: Codes) -> tuple[Reports, Flags, Merged]:
    """``rows`` are the reports that have duplicates. A patient counts if any of them meets the conditions.

    The heaviest that does stands for the patient, and of several the gravest. It takes the date of the first that does.
    """
    rows = rows[np.argsort(gravest[rows] != rows, kind="stable")]
    patient = np.unique(gravest[rows], return_inverse=True)[1]
    whole = united(reports, rows, patient)
    keep = meeting_all(whole, settings)
    counted = np.isin(patient, patient[keep[rows]])
    rows = rows[counted]
    patient = patient[counted]
    fails = ~keep[rows]

    weight = np.ones(len(rows))
    if settings.weight_col is not None:
        weight = np.nan_to_num(weights_as_given(whole, settings.weight_col)[rows])
    grave = gravity(reports.covariates, rows)
    standing = rows[first_of_each(patient, -grave, -weight, fails)]
    stands = standing == rows
    keep[rows] = stands
    dates = dating(whole)
    if dates is not None:
        days = dates.days.take(rows).to_numpy(zero_copy_only=False)
        earliest = rows[first_of_each(patient, days, fails)]
        whole = dated_as(whole, rows[stands], earliest[stands])

    fatal = grave == FATAL
    further_death = fatal & (rows != rows[first_of_each(patient, ~stands, ~fatal)])
    order = np.lexsort((rows, standing))
    order = order[~stands[order]]
    merged = Merged(rows[order], standing[order], weight[order], further_death[order])
    _note(merged, int(np.count_nonzero(keep)))
    return whole, keep, merged


def _note(merged: Merged, left: int) -> None:
    if not len(merged.row):
        return
    count = len(merged.row)
    said = f"Merged {count:,} of {count + left:,} reports as duplicates, leaving {left:,}."
    if merged.further_death.any():
        patients = len(np.unique(merged.into[merged.further_death]))
        reports = patients + np.count_nonzero(merged.further_death)
        deaths = "deaths" if patients > 1 else "death"
        said += f" Among them, {reports:,} fatal reports count as {patients:,} {deaths}."
    log.info("%s `pvsignal duplicates` lists them.", said)


def report_weights(reports: Reports, column: str | None) -> NDArray[np.float64] | None:
    if column is None:
        return None
    weights = weights_as_given(reports, column)
    bad = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if len(bad):
        value = "no weight" if np.isnan(weights[bad[0]]) else f"the weight {weights[bad[0]]:g}"
        raise InputError(
            f"Report {reports.ids[bad[0]]} has {value} in {quoted(column)}; expected a number of 0 or more "
            f"({len(bad):,} in all lack one). Give 1 to an ordinary report."
        )
    return weights
