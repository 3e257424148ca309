"""A drug's cases: the line listing, and their summary."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.case_series.definition import CaseDefinition, as_one_event
from pvsignal.case_series.summary import summarise_cases
from pvsignal.errors import InputError, option
from pvsignal.model.jit.compiled import Codes, Ints
from pvsignal.reports.case_fields import CASE_LISTS, LEADING, field_of
from pvsignal.reports.details import NARRATIVE
from pvsignal.reports.groups import reported_terms
from pvsignal.reports.list_edits import without_mentions
from pvsignal.reports.names import JOINT, quoted
from pvsignal.reports.outcomes import FATAL, gravity
from pvsignal.reports.reports import Reports
from pvsignal.study.cohort.dating import dating
from pvsignal.study.cohort.patients import patients_of
from pvsignal.study.cohort.selection import Cohort, among_chosen, choose_cohort
from pvsignal.study.settings import Settings

_MOST_PERIODS = 480  # forty years by the month

log = logging.getLogger("pvsignal")


@dataclass(frozen=True)
class Cases:
    listing: pa.Table
    summary: dict[str, Any]  # a row of ``summarise_cases``


def asked_drugs(reports: Reports, drug_name: str, with_name: str | None) -> list[int]:
    drugs = [reports.drugs.find(name, "drug") for name in (drug_name, with_name) if name is not None]
    if len(set(drugs)) < len(drugs):
        raise InputError(
            f"{option('drug')} and {option('with_drug')} are both {quoted(drug_name)}; expected two different drugs."
        )
    return drugs


def find_cases(
    reports: Reports,
    definition: CaseDefinition,
    drug_name: str,
    settings: Settings,
    with_name: str | None = None,
    *,
    summarise: bool = True,
) -> Cases:
    """The summary takes a look at all the drug's reports. Without it, only its ``event`` and ``drug`` are given."""
    reports = reports.of_product(drug_name)
    drugs = asked_drugs(reports, drug_name, with_name)
    if settings.weight_col:
        log.info("Each case counts once here, whatever its weight.")
    cohort = choose_cohort(reports, settings)
    with_drug, case_rows = _rows_of(cohort, definition.terms, drugs)
    rows = np.union1d(case_rows, cohort.merged.row[np.isin(cohort.merged.into, case_rows)])
    patient = patients_of(reports, settings, with_drug if summarise else rows)
    names = [reports.drugs.names[drug] for drug in drugs]
    summary: dict[str, Any] = {}
    if summarise:
        summary = _summary(cohort.reports.at(with_drug), definition, drugs[0], patient[with_drug])
        summary["drugs"] = [row for row in summary["drugs"] if row["level"] not in names]
        summary["case_reports"] = len(rows)
        if "fatal" in summary:
            summary["fatal_reports"] = int(np.count_nonzero(gravity(reports.covariates, rows) == FATAL))
    summary["event"] = definition.name
    summary["drug"] = JOINT.join(names)
    group = patient[rows]  # by which `pvsignal duplicates` names it
    repeated = np.isin(group, patient[patient != np.arange(len(patient), dtype=np.int32)])
    group_ids = reports.ids.take(pa.array(group, mask=~repeated))
    return Cases(_listing(reports.at(rows), group_ids, names), summary)


def case_ids(cohort: Cohort, event: int, drugs: list[int]) -> dict[str, Any]:
    """``case_ids``, one for each case as they came; and ``merged_ids``, the further reports of those that have any."""
    rows = _rows_of(cohort, [event], drugs)[1]
    found = cohort.reports.at(rows)
    return {"case_ids": _by_date(found.ids, found).to_pylist(), "merged_ids": cohort.merged_ids(rows)}


def _summary(own: Reports, definition: CaseDefinition, drug: int, patients: Codes) -> dict[str, Any]:
    """Terms that are pooled are counted apart, as they are no "other events" of the cases."""
    counts = own.events.counts()
    cases_by_term = {own.events.names[term]: int(counts[term]) for term in definition.terms}
    own, event = as_one_event(own, definition)
    if definition.is_pooled:
        numbers = own.events.find_all(cases_by_term, "event")
        own = replace(own, events=without_mentions(own.events, numbers))
    (summary,) = summarise_cases(own, [event], [drug], patients, most_names=8, most_periods=_MOST_PERIODS).to_pylist()
    if len(cases_by_term) > 1:
        terms = [{"level": term, "cases": cases, "others": 0} for term, cases in cases_by_term.items()]
        summary["terms"] = sorted(terms, key=itemgetter("cases"), reverse=True)
    return summary


def _rows_of(cohort: Cohort, terms: Sequence[int], drugs: list[int]) -> tuple[Ints, Ints]:
    """The chosen reports that have all the drugs, and the cases among them."""
    reports = cohort.reports
    with_drug = among_chosen(reduce(np.intersect1d, map(reports.drugs.rows, drugs)), cohort.chosen)
    if not terms:
        return with_drug, with_drug
    return with_drug, with_drug[reports.events.listing(terms)[with_drug]]


def _by_date(rows: "pa.Table | pa.Array", reports: Reports) -> Any:
    dates = dating(reports)
    return rows if dates is None else rows.take(pc.sort_indices(dates.days))


def _listing(reports: Reports, groups: pa.Array, drugs: list[str]) -> pa.Table:
    known = {name: reports.covariates[name] for name in reports.covariates.column_names}
    columns = {"report_id": reports.ids, **{name: known[name] for name in LEADING if name in known}}
    columns |= {name: reports.lists[name].joined() for name in CASE_LISTS if name in reports.lists}
    columns |= {"drugs": reports.drugs.joined(), "events": reported_terms(reports).joined()}
    columns["duplicate_group"] = groups
    rest = (name for name in known if name not in columns and not _repeats_its_field(name, reports.covariates))
    columns |= {name: known[name] for name in rest}
    for name, cells in reports.audit.details.fields_of(reports.ids, reports.drugs, drugs).items():
        # A column of that name is the whole report's, such as the lots of all its vaccines.
        if name in columns and not pa.chunked_array([cells]).equals(columns[name]):
            columns[f"report_{name}"] = columns[name]
        columns[name] = cells
    narratives = reports.audit.details.narratives_of(reports.ids)
    if narratives is not None:
        columns[NARRATIVE] = narratives
    return _by_date(pa.table(columns), reports)


def _repeats_its_field(name: str, covariates: pa.Table) -> bool:
    """Whether a user's own column reads just as the case field that was made of it."""
    field = field_of(name)
    if field not in covariates.column_names:
        return False
    return bool(covariates[name].cast(pa.string()).equals(covariates[field].cast(pa.string())))
