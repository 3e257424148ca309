"""Safety reports as nested records with the element names of E2B(R2), as openFDA gives them."""

import logging
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.agencies.faers.listings import ingredients
from pvsignal.reading.agencies.openfda.elements import CRITERIA, Run, rows_of
from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.ages import lost_ages, warn_of_ages
from pvsignal.reading.tables.brands import is_unstated, product_rows
from pvsignal.reading.values import case_values as values
from pvsignal.reading.values.cell_values import E2B_SEXES, Column, agency_dates, amounts, looked_up, years
from pvsignal.reading.values.deaths import E2B_FATAL, fatal
from pvsignal.reading.values.ids import number_ids
from pvsignal.reading.values.roles import NOT_GIVEN, SUSPECT, is_suspect, role_ranks
from pvsignal.reading.values.row_groups import best_rows, day_numbers, earliest
from pvsignal.reports.audit import Audit
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_CHOICES = {
    "drug_col": ("activesubstancename", "medicinalproduct"),
    "event_col": ("reactionmeddrapt",),
    "date_col": ("receivedate", "receiptdate"),
}
_TAKEN_FROM = {
    "age": "patientonsetage",
    "age_unit": "patientonsetageunit",
    "sex": "patientsex",
    "role": "drugcharacterization",
    "serious": "serious",
    "fatal": "seriousnessdeath",
    "onset_days": "drugstartdate",
    "country": "occurcountry",
    "reporter": "qualification",
    "report_type": "reporttype",
    "recovered": "reactionoutcome",
    "indications": "drugindication",
}
_DETAILS = {
    "lot": "drugbatchnumb",
    "dechallenge": "drugadditional",  # as FDA uses it; others write free text there
    "rechallenge": "drugrecurreadministration",
    "manufacturer": "drugauthorizationholder",
}
_EVENT_DATE = r"^CASE EVENT DATE: (?P<day>\d+)"  # all that FDA publishes of the narrative


def read_records(files: Iterable[tuple[Table, Iterable[Run]]], options: ReadOptions, audit: Audit) -> Reports:
    """Each file comes with its reports. Only a report's latest version counts.

    That is the one with the highest ``safetyreportversion``, then the latest ``receiptdate``. If any version has
    ``casenullification`` 1, the whole case is void: E2B gives a new id to a case that is sent again.
    """
    drug_field, event_field, date_field = (_field(options, option) for option in _CHOICES)
    batches = []
    for table, runs in files:
        table.audit.content = "drugs and events"
        table.audit.columns = {"id": "safetyreportid", "drug": drug_field, "event": event_field, "received": date_field}
        table.audit.columns |= _TAKEN_FROM
        batches += [_tidied(rows_of(run, table), audit.details.wanted) for run in runs]
        table.audit.rows += table.audit.rows_skipped
        table.audit.encoding = (table.text and table.text.encoding) or "utf-8"
        table.settle(options.strict)
    rows = pa.concat_tables(batches)
    batches.clear()
    ids, [report] = number_ids([rows["safetyreportid"]], joined=False)
    sizes = pc.add(*(pc.list_value_length(rows[name]) for name in ("medicinalproduct", event_field))).to_numpy()
    nullifies = _is(rows["casenullification"], "1")
    version = amounts(rows["safetyreportversion"], np.inf)
    version = pc.coalesce(version, np.where(nullifies, np.inf, 0)).to_numpy()  # a nullification may have no number
    updated = day_numbers(agency_dates(rows["receiptdate"]), 0)
    _, version_rank = np.unique(version, return_inverse=True)
    last = best_rows(report, len(ids), version_rank, updated, nullifies.astype(np.int8), sizes)
    void = np.bincount(report[nullifies], minlength=len(ids)) > 0
    resent = ids.filter(void & ~nullifies[last])
    if len(resent):
        log.warning(
            "Cases that are nullified are left out, though a later version is here for %s of them (%s). If one is "
            "valid again, give it a new id, as E2B asks, or remove its nullification.",
            *(f"{len(resent):,}", listed(resent.to_pylist(), 5)),
        )
    alive = np.flatnonzero(~void)
    audit.duplicates_removed += len(rows) - len(ids)
    audit.clues.removed += ids.filter(void).to_pylist()
    received = earliest(report, len(ids), agency_dates(rows[date_field])).take(alive)
    ids = ids.take(alive)
    columns = {name: rows[name] for name in rows.column_names}
    del rows
    rows = _taken(columns, last[alive])

    holder, products = _items(rows, "medicinalproduct")
    substances, roles = (_items(rows, name)[1] for name in ("activesubstancename", "drugcharacterization"))
    names = products
    if drug_field != "medicinalproduct":  # whoever names the field of brands wants brands
        names = pc.if_else(is_unstated(substances, options.ingredients), products, substances)
        if options.ingredients:
            audit.clues.products.append(product_rows(products, substances))
    rank = role_ranks(roles)
    given = rank != NOT_GIVEN
    suspect = rank >= SUSPECT
    audit.not_administered_removed += int(np.count_nonzero(~given))
    if options.roles == "suspect":
        audit.concomitant_removed += int(np.count_nonzero(given & ~is_suspect(roles, "drugcharacterization")))

    def mentions(pairs: Pairs) -> Mentions:
        return build_mentions([pairs], len(ids))

    def drugs(chosen: NDArray[np.bool_]) -> Mentions:
        return mentions(ingredients(Pairs.of(holder, names).where(chosen), options))

    def terms(field: str) -> Mentions:
        place, texts = _items(rows, field)
        return mentions(Pairs.of(place, pc.replace_substring(texts, "^", "'")))  # Crohn^s disease

    reaction, starts = _items(rows, "reactionstartdate")
    began = values.first_marks(reaction, len(rows), values.day_marks(starts))
    began = np.where(began == values.NO_DAY, values.day_marks(rows["event_date"]), began)
    ages = _ages(rows, began)
    covariates = {
        "received": received,
        "age": ages,
        "sex": looked_up(rows["patientsex"], E2B_SEXES, pa.string()),
        **values.with_age_groups(ages, rows["patientagegroup"]),
        **_case_fields(rows, began, _onsets(rows, suspect, began)),
    }
    if audit.details.wanted:
        cells = {name: _items(rows, element)[1] for name, element in _DETAILS.items()}
        fields = {name: (values.challenges if "challenge" in name else values.stated)(cells[name]) for name in cells}
        each = ingredients(Pairs.of(np.arange(len(holder)), names).where(given), options)
        audit.details.add_drugs(ids.take(holder), each, fields)
        audit.details.add_narratives(ids, rows["narrative"])
    lists = {"indications": terms("drugindication"), "suspect_drugs": drugs(suspect)}
    counted = lists["suspect_drugs"] if options.roles == "suspect" else drugs(given)
    return Reports(ids, counted, terms(event_field), pa.table(covariates), audit, lists=lists)


def _taken(columns: dict[str, Column], rows: NDArray[np.int64]) -> pa.Table:
    """One at a time, so that the rows are never held twice. The elements that no report has share one column."""
    absent = pa.nulls(len(rows), pa.string())
    for name in columns:
        is_absent = 0 < columns[name].null_count == len(columns[name])
        columns[name] = absent if is_absent else columns[name].take(rows)
        pa.default_memory_pool().release_unused()
    return pa.table(columns)


def _ages(rows: pa.Table, began: NDArray[np.int32]) -> pa.Array:
    """A company may give a date of birth instead."""
    ages = rows["patientonsetage"]
    units = rows["patientonsetageunit"]
    stated = years(ages, units)
    warn_of_ages(lost_ages(ages, units, stated), "the safety reports")
    days = values.days_between(values.day_marks(rows["patientbirthdate"]), began)
    return pc.if_else(ages.is_valid(), stated, years(days, pa.repeat("day", len(days))))


def _onsets(rows: pa.Table, suspect: NDArray[np.bool_], began: NDArray[np.int32]) -> pa.Array:
    """From the dates; else the interval that the report states, for a suspect drug or for a reaction."""
    holder, starts = _items(rows, "drugstartdate")
    first_dose = values.first_marks(holder[suspect], len(rows), values.day_marks(starts)[suspect])
    found = [values.days_between(first_dose, began)]
    for element, chosen in (("drugstartperiod", suspect), ("reactionfirsttime", None)):
        owner, intervals = _items(rows, element)
        days = values.days_in(intervals, _items(rows, f"{element}unit")[1])
        is_stated = np.asarray(days.is_valid()) & (True if chosen is None else chosen)
        if is_stated.any():
            found.append(values.field_of_each("onset_days", owner[is_stated], len(rows), days.filter(is_stated)))
    return pc.coalesce(*found)


def _case_fields(rows: pa.Table, began: NDArray[np.int32], onsets: pa.Array) -> dict[str, Column]:
    marks = [rows["serious"], *(rows[f"seriousness{criterion}"] for criterion in CRITERIA)]
    is_serious = np.logical_or.reduce([_is(mark, "1") for mark in marks])
    serious = values.yes_no(pa.array(is_serious, mask=~(is_serious | _is(rows["serious"], "2"))))
    reaction, outcomes = _items(rows, "reactionoutcome")
    recovered = values.recoveries(outcomes)
    has_cause = pc.if_else(values.stated(rows["patientdeathreport"]).is_valid(), True, None)
    deaths = fatal(
        boxes=[rows["seriousnessdeath"], has_cause],
        outcomes=[pc.binary_join(_filled(rows["reactionoutcome"]), " ")],
        dates=[rows["patientdeathdate"]],
        judged=[serious],
        codes=E2B_FATAL,
    )
    places = (values.countries(rows[name]) for name in ("occurcountry", "primarysourcecountry", "reportercountry"))
    return values.case_columns(
        {
            "serious": serious,
            "fatal": deaths,
            "recovered": values.field_of_each("recovered", reaction, len(rows), recovered) if len(reaction) else None,
            "onset_days": onsets,
            "country": pc.coalesce(*places),
            "reporter": values.reporters(rows["qualification"]),
            "report_type": values.report_types(rows["reporttype"]),
            "event_date": values.whole_days(began),
            "weight_kg": values.kilograms(rows["patientweight"]),
            "sender": values.stated(rows["sender"]),
            "sender_number": values.stated(rows["companynumb"]),
            "authority_number": values.stated(rows["authoritynumb"]),
            "literature": values.stated(rows["literaturereference"]),
        }
    )


def _is(column: Column, code: str) -> NDArray[np.bool_]:
    return np.array(pc.equal(column, code).fill_null(False))


def _filled(column: pa.ChunkedArray) -> pa.ListArray:
    lists = column.combine_chunks()
    return pa.ListArray.from_arrays(lists.offsets, lists.values.fill_null(""))


def _items(rows: pa.Table, name: str) -> tuple[NDArray[np.int64], pa.Array]:
    """The items of a column of lists, and the row of each."""
    lists = rows[name].combine_chunks()
    return pc.list_parent_indices(lists).to_numpy(), lists.flatten().fill_null("")


def _field(options: ReadOptions, keyword: str) -> str:
    asked = getattr(options, keyword)
    choices = _CHOICES[keyword]
    if asked is not None and column_key(asked) not in choices:
        raise InputError(f"{option(keyword)} is {quoted(asked)}; for openFDA and E2B it can be {' or '.join(choices)}.")
    return choices[0] if asked is None else column_key(asked)


def _tidied(rows: pa.Table, with_details: bool) -> pa.Table:
    """What is not needed later goes at once, since every version of every report is held until all are read."""
    sender = rows["senderorganization"]
    # FDA gives itself as the sender, and the company as the source of a duplicate.
    sender = pc.if_else(pc.equal(sender, "FDA-Public Use"), None, sender)
    narratives = rows["narrativeincludeclinical"]
    began = pc.struct_field(pc.extract_regex(narratives, _EVENT_DATE), "day")
    replaced = {
        "companynumb": pc.coalesce(rows["companynumb"], rows["duplicatenumb"]),
        "sender": pc.coalesce(sender, rows["duplicatesource"]),
        "event_date": began,
        "narrative": pc.if_else(pc.and_(began.is_null(), with_details), narratives, None),
    }
    dropped = ["companynumb", "duplicatenumb", "senderorganization", "duplicatesource", "narrativeincludeclinical"]
    rows = rows.drop_columns(dropped + ([] if with_details else list(_DETAILS.values())))
    return pa.table({name: rows[name] for name in rows.column_names} | replaced)
