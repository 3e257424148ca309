"""One pair's cases: the line listing, and their summary."""

import logging
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.read import Source, read_reports
from pvsignal.reports.case_fields import CASE_LISTS, LEADING, field_of
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.names import JOINT, quoted
from pvsignal.reports.reports import Reports
from pvsignal.signals.cases.summary import Ints, summarise_cases
from pvsignal.signals.cohort.dating import dating
from pvsignal.signals.cohort.selection import Mask, among_chosen, chosen_reports, patients_of
from pvsignal.signals.settings import Settings, or_default
from pvsignal.signals.table import to_frame

if TYPE_CHECKING:
    import pandas as pd

_MOST_PERIODS = 480  # forty years by the month

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class Cases:
    listing: pa.Table
    summary: dict[str, Any]  # a row of ``summarise_cases``


def cases(
    source: Source, event: str, drug: str, settings: Settings | None = None, *, with_drug: str | None = None
) -> "pd.DataFrame":
    """The line listing: one row for each report with this drug and this event, in the order in which they came.

    ``with_drug`` keeps the reports that have that drug too. Of ``settings``, only those that choose reports matter.
    """
    return to_frame(
        find_cases(read_reports(source), event, drug, or_default(settings), with_drug, summarise=False).listing
    )


def case_summary(
    source: Source, event: str, drug: str, settings: Settings | None = None, *, with_drug: str | None = None
) -> dict[str, Any]:
    """The cases in figures, beside the drug's other reports. ``plot`` draws it.

    ``cases`` and ``others`` count the drug's reports with the event and without. Each topic that the reports have
    (``age``, ``sex``, ``serious``, ``fatal``, ``onset_days``, ``received``, ``country``, ``reporter``, ``drugs``,
    ``events``, ``indications``) is a list of ``level``, ``cases`` and ``others``; the level None means "not given".
    ``median_age``, ``median_onset_days`` and ``duplicates`` (the reports beyond one a patient) have both figures too.
    """
    return find_cases(read_reports(source), event, drug, or_default(settings), with_drug).summary


def asked_drugs(reports: Reports, drug_name: str, with_name: str | None) -> list[int]:
    drugs = [reports.drugs.find(name, "drug") for name in (drug_name, with_name) if name is not None]
    if len(set(drugs)) < len(drugs):
        raise InputError(f"--drug and --with-drug are both {quoted(drug_name)}; expected two different drugs.")
    return drugs


def find_cases(
    reports: Reports,
    event_name: str,
    drug_name: str,
    settings: Settings,
    with_name: str | None = None,
    *,
    summarise: bool = True,
) -> Cases:
    """The summary takes a look at all the drug's reports. Without it, only its ``event`` and ``drug`` are given."""
    event, drugs = reports.events.find(event_name, "event"), asked_drugs(reports, drug_name, with_name)
    if settings.weight_col:
        log.info("Each case counts once here, whatever its weight.")
    chosen = chosen_reports(reports, settings)
    with_drug, rows = _rows_of(reports, event, drugs, chosen)
    patient, repeats = patients_of(reports, settings, with_drug if summarise else rows)
    names = [reports.drugs.names[drug] for drug in drugs]
    summary: dict[str, Any] = {"event": reports.events.names[event]}
    if summarise:
        own = reports.at(with_drug), [event], drugs[:1], patient[with_drug]
        (summary,) = summarise_cases(*own, most_names=8, most_periods=_MOST_PERIODS).to_pylist()
        summary["drugs"] = [row for row in summary["drugs"] if row["level"] not in names]
    summary["drug"] = JOINT.join(names)
    kept = patient[rows]  # by which `pvsignal duplicates` names a group
    repeated = (kept != rows) | np.isin(rows, patient[among_chosen(repeats, chosen)])
    return Cases(_listing(reports.at(rows), reports.ids.take(pa.array(kept, mask=~repeated))), summary)


def case_ids(reports: Reports, event: int, drugs: list[int], chosen: Mask | None) -> list[str]:
    """Those of the line listing, for a caller that has chosen its reports."""
    found = reports.at(_rows_of(reports, event, drugs, chosen)[1])
    return _as_they_came(found.ids, found).to_pylist()


def _rows_of(reports: Reports, event: int, drugs: list[int], chosen: Mask | None) -> tuple[Ints, Ints]:
    """The chosen reports that have all the drugs, and the cases among them."""
    with_drug = among_chosen(reduce(np.intersect1d, map(reports.drugs.rows, drugs)), chosen)
    return with_drug, np.intersect1d(with_drug, reports.events.rows(event), assume_unique=True)


def _as_they_came(rows: "pa.Table | pa.Array", reports: Reports) -> Any:
    return rows.take(pc.sort_indices(dates.days)) if (dates := dating(reports)) else rows


def _listing(reports: Reports, groups: pa.Array) -> pa.Table:
    known = {name: reports.covariates[name] for name in reports.covariates.column_names}
    columns = {"report_id": reports.ids, **{name: known[name] for name in LEADING if name in known}}
    columns |= {name: reports.lists[name].joined() for name in CASE_LISTS if name in reports.lists}
    columns |= {"drugs": reports.drugs.joined(), "events": reported_terms(reports).joined()}
    columns["duplicate_group"] = groups
    rest = (name for name in known if name not in columns and not _repeats_its_field(name, reports.covariates))
    return _as_they_came(pa.table(columns | {name: known[name] for name in rest}), reports)


def _repeats_its_field(name: str, covariates: pa.Table) -> bool:
    """Whether a user's own column reads just as the case field that was made of it."""
    if (field := field_of(name)) not in covariates.column_names:
        return False
    return bool(covariates[name].cast(pa.string()).equals(covariates[field].cast(pa.string())))
