"""Which reports are analysed, and how much each counts."""

import contextlib
import logging
from calendar import monthrange
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reports.case_fields import field_of
from pvsignal.reports.duplicates.search import patients
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.reports.outcomes import gravity
from pvsignal.reports.reports import Reports
from pvsignal.signals.cohort.dating import required_dating
from pvsignal.signals.cohort.keys import value_key
from pvsignal.signals.cohort.matching import matching
from pvsignal.signals.cohort.same_patient import checked_overrulings, read_overrulings
from pvsignal.signals.settings import Settings

Mask = NDArray[np.bool_]

log = logging.getLogger("pvsignal")


class Patients(NamedTuple):
    kept: NDArray[np.int32]  # by report: the row of the report that stands for its patient
    repeats: NDArray[np.int64]  # the rows for which that is another


def select_reports(reports: Reports, settings: Settings) -> Reports:
    """The reports that ``where``, ``among`` and ``as_of`` keep; if ``duplicates`` says so, one for each patient."""
    chosen = chosen_reports(reports, settings)
    return reports if chosen is None else reports.take(chosen)


def selection_key(settings: Settings) -> list[object]:
    """All that decides which reports count, and how much."""
    overrulings = read_overrulings(settings.same_patient).digest()
    return [settings.where, settings.among, settings.as_of, settings.duplicates, overrulings, settings.weight_col]


def chosen_reports(reports: Reports, settings: Settings) -> Mask | None:
    """By report: whether ``select_reports`` keeps it. None if it keeps all."""

    def choose() -> Mask | None:
        checked_overrulings(settings.same_patient, reports)
        keep = _chosen(reports, settings)
        if settings.duplicates == "merge":
            patient = patients_of(reports, settings, keep).kept[keep]
            keep[keep] = once = _once_each(reports, settings, keep, patient)
            counts = (f"{number:,}" for number in (len(once) - once.sum(), len(once), once.sum()))
            log.info("Merged %s of %s reports as duplicates, leaving %s. `pvsignal duplicates` lists them.", *counts)
        return None if keep.all() else keep

    return reports.kept("selection", selection_key(settings), choose)


def among_chosen(rows: NDArray[np.int64], chosen: Mask | None) -> NDArray[np.int64]:
    return rows if chosen is None else rows[chosen[rows]]


def patients_of(reports: Reports, settings: Settings, wanted: Mask | NDArray[np.int64] | None = None) -> Patients:
    """With ``wanted``, a mask or rows, only those reports and their patients' others need be right.

    The search sees every report received by ``as_of``, so that a subgroup has the same patients as the whole.
    """
    overrulings = read_overrulings(settings.same_patient)
    key = settings.as_of, overrulings.digest()

    def search() -> Patients:
        known, among = np.ones(len(reports), bool), np.zeros(len(reports), bool)
        if settings.as_of is not None:
            known = _received_by(reports, cast(date, settings.as_of), known, warn=False)
        among[slice(None) if wanted is None or reports.store.keeps("patients", key) else wanted] = True
        if known.all():
            kept = patients(reports, overrulings, among)
        else:
            kept, rows = np.arange(len(reports)), np.flatnonzero(known)
            kept[rows] = rows[patients(reports.take(known), overrulings, among[known])]
        return Patients(kept.astype(np.int32), np.flatnonzero(kept != np.arange(len(reports))))

    return reports.kept("patients", key, search)


def _once_each(reports: Reports, settings: Settings, keep: Mask, patient: NDArray[np.int32]) -> Mask:
    """One of each patient's kept reports. Where the usual one is left out or weighs nothing, the next stands in."""
    once = np.bincount(patient)[patient] == 1
    places, rows = np.flatnonzero(~once), np.flatnonzero(keep)[~once]
    names = (reports.drugs.sizes() + reports.events.sizes())[rows]
    weights = report_weights(reports.take(keep), settings.weight_col) if settings.weight_col else np.ones(len(once))
    weightless = cast(NDArray[np.float64], weights)[places] == 0
    order = places[np.lexsort((-names, -gravity(reports.covariates, rows), rows != patient[places], weightless))]
    once[order[np.unique(patient[order], return_index=True)[1]]] = True
    return cast(Mask, once)


def _chosen(reports: Reports, settings: Settings) -> Mask:
    """The reports that meet every condition."""
    keep = np.ones(len(reports), bool)
    for column, values in settings.where.items():
        keep &= _meeting(reports, column, cast(Sequence[str], values))
    if not keep.any():
        raise InputError(f"No report meets all the conditions on {listed(settings.where)}. Leave one out.")
    if settings.among:
        keep &= reports.drugs.listing(reports.drugs.find_all(settings.among, "drug"))
        if not keep.any():
            raise InputError(f"No report that meets --where lists any of {listed(settings.among)}. Leave one out.")
    if settings.as_of is None:
        return keep
    return keep & _received_by(reports, cast(date, settings.as_of), keep, warn=True)


def _meeting(reports: Reports, column: str, conditions: Sequence[str]) -> Mask:
    """In the user's own words for a case field, such as Y; failing those, in the field's, such as yes."""
    fields = set(map(field_of, reports.covariates.column_names)) & set(reports.covariates.column_names)
    field, ours = next((each for each in fields if column_key(each or "") == column_key(column)), None), None
    with contextlib.suppress(InputError):
        ours = matching(reports.covariates[field].combine_chunks(), column, conditions) if field else None
    try:
        own = matching(reports.column(column), column, conditions)
    except InputError:
        if ours is None:
            raise
        return ours
    if ours is not None and (missed := np.flatnonzero(ours & ~own)).size:
        log.warning(
            "--where %s leaves out %s reports that say the same in other words, such as %s. Repeat it for those.",
            *(column, f"{len(missed):,}", quoted(reports.column(column)[missed[0]].as_py())),
        )
    return own


def _received_by(reports: Reports, day: date, among: Mask, warn: bool) -> Mask:
    dates = required_dating(reports)
    if dates.unit != "day" and (day.month % dates.months or day.day < monthrange(day.year, day.month)[1]):
        raise InputError(
            f"--as-of is {day}, but the reports give only the {dates.unit} in which they came. Give the last day of a "
            f"{dates.unit}, such as {day.year}-12-31."
        )
    if warn and (undated := np.count_nonzero(among & dates.days.is_null().to_numpy(zero_copy_only=False))):
        log.warning("Reports with no received date are left out by --as-of: %s.", f"{undated:,}")
    known = pc.less_equal(dates.days, day).fill_null(False).to_numpy(zero_copy_only=False)
    if not (among & known).any():
        first = pc.min(dates.days.filter(among)).as_py()
        remedy = f"The first came {'on' if dates.unit == 'day' else 'by'} {first}." if first else "None has a date."
        raise InputError(f"No report had been received by {day}. {remedy}")
    return cast(Mask, known)


def report_weights(reports: Reports, column: str | None) -> NDArray[np.float64] | None:
    if column is None:
        return None
    values = reports.column(column)
    try:
        weights = values.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        found = next((v for v in values.unique().to_pylist() if v is not None and isinstance(value_key(v), str)), "")
        raise InputError(f"The weight column {quoted(column)} holds {quoted(str(found))}; expected numbers.") from None
    if len(bad := np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))):
        value = "no weight" if np.isnan(weights[bad[0]]) else f"the weight {weights[bad[0]]:g}"
        raise InputError(
            f"Report {reports.ids[bad[0]]} has {value} in {quoted(column)}; expected a number of 0 or more "
            f"({len(bad):,} in all lack one). Give 1 to an ordinary report."
        )
    return weights
