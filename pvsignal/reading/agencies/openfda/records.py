"""Safety reports as nested records with the element names of E2B(R2), as openFDA gives them."""

import logging
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError
from pvsignal.reading.agencies.faers.listings import ingredients
from pvsignal.reading.formats.json_records import AT_ONCE, Record
from pvsignal.reading.formats.limits import check_cell
from pvsignal.reading.formats.table import Table, cell_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables import case_values as values
from pvsignal.reading.tables.ages import lost_ages, warn_of_ages
from pvsignal.reading.tables.brands import is_unstated, product_rows
from pvsignal.reading.tables.cell_values import Column, agency_dates, looked_up, years
from pvsignal.reading.tables.ids import number_ids
from pvsignal.reading.tables.roles import NOT_GIVEN, SUSPECT, is_suspect, role_ranks
from pvsignal.reading.tables.row_groups import best_rows, day_numbers, earliest
from pvsignal.reports.audit import Audit
from pvsignal.reports.mentions import Mentions, Pairs, build_mentions
from pvsignal.reports.names import column_key, listed, quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_CRITERIA = ("death", "lifethreatening", "hospitalization", "disabling", "congenitalanomali", "other")
_OWN = (
    *("safetyreportid", "safetyreportversion", "receivedate", "receiptdate", "casenullification", "serious"),
    *(f"seriousness{criterion}" for criterion in _CRITERIA),
    *("occurcountry", "primarysourcecountry", "companynumb", "authoritynumb", "reporttype"),
)
_PATIENT = ("patientonsetage", "patientonsetageunit", "patientsex", "patientweight")
_SOURCE = ("reportercountry", "qualification", "literaturereference")
_DRUG = ("drugcharacterization", "drugindication", "drugstartdate", "medicinalproduct")
_REACTION = ("reactionmeddrapt", "reactionoutcome", "reactionstartdate")
_SCHEMA = pa.schema(
    [(name, pa.string()) for name in (*_OWN, *_PATIENT, *_SOURCE, "sender", "event_date")]
    + [(name, pa.list_(pa.string())) for name in (*_DRUG, "activesubstancename", *_REACTION)]
)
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
    "indications": "drugindication",
}
_EVENT_DATE = re.compile(r"CASE EVENT DATE: (\d+)")  # all that FDA publishes of the narrative
_FATAL_OUTCOME = "5"


def read_records(
    files: Iterable[tuple[Table, Iterable[tuple[int, Record]]]], options: ReadOptions, audit: Audit
) -> Reports:
    """Each file comes with its records, numbered by line or place. Only a report's latest version counts.

    That is the one with the highest ``safetyreportversion``, then the latest ``receiptdate``. If any version has
    ``casenullification`` 1, the whole case is void: E2B gives a new id to a case that is sent again.
    """
    drug_field, event_field, date_field = (_field(options, option) for option in _CHOICES)
    batches = [_SCHEMA.empty_table()]
    for table, records in files:
        table.audit.content = "drugs and events"
        table.audit.columns = {"id": _OWN[0], "drug": drug_field, "event": event_field, "received": date_field}
        table.audit.columns |= _TAKEN_FROM
        batches += _flattened(table, records)
        table.settle(options.strict)
    rows = pa.concat_tables(batches)
    batches.clear()
    ids, [report] = number_ids([rows["safetyreportid"]], joined=False)
    sizes = pc.add(*(pc.list_value_length(rows[name]) for name in ("medicinalproduct", event_field))).to_numpy()
    nullifies = _is(rows["casenullification"], "1")
    version = values.amounts(rows["safetyreportversion"], np.inf)
    version = pc.coalesce(version, np.where(nullifies, np.inf, 0)).to_numpy()  # a nullification may have no number
    updated = day_numbers(agency_dates(rows["receiptdate"]), 0)
    last = best_rows(
        report, len(ids), np.unique(version, return_inverse=True)[1], updated, nullifies.astype(np.int8), sizes
    )
    void = np.bincount(report[nullifies], minlength=len(ids)) > 0
    if len(resent := ids.filter(void & ~nullifies[last])):
        log.warning(
            "Cases that are nullified are left out, though a later version is here for %s of them (%s). If one is "
            "valid again, give it a new id, as E2B asks, or remove its nullification.",
            *(f"{len(resent):,}", listed(resent.to_pylist(), 5)),
        )
    alive = np.flatnonzero(~void)
    audit.duplicates_removed += len(rows) - len(ids)
    audit.clues.removed += ids.filter(void).to_pylist()
    received = earliest(report, len(ids), agency_dates(rows[date_field])).take(alive)
    ids, rows = ids.take(alive), rows.take(last[alive]).combine_chunks()

    holder, products = _items(rows, "medicinalproduct")
    substances, roles = (_items(rows, name)[1] for name in ("activesubstancename", "drugcharacterization"))
    names = products
    if drug_field != "medicinalproduct":  # whoever names the field of brands wants brands
        names = pc.if_else(is_unstated(substances, options.ingredients), products, substances)
        audit.clues.products.update(product_rows(products, substances) if options.ingredients else {})
    rank = role_ranks(roles)
    given, suspect = rank != NOT_GIVEN, rank >= SUSPECT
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

    starts = values.day_marks(_items(rows, "drugstartdate")[1])
    covariates = {
        "received": received,
        "age": _ages(rows["patientonsetage"], rows["patientonsetageunit"]),
        "sex": looked_up(rows["patientsex"], {"1": "M", "2": "F"}, pa.string()),
        **_case_fields(rows, values.first_marks(holder[suspect], len(ids), starts[suspect])),
    }
    lists = {"indications": terms("drugindication"), "suspect_drugs": drugs(suspect)}
    counted = lists["suspect_drugs"] if options.roles == "suspect" else drugs(given)
    return Reports(ids, counted, terms(event_field), pa.table(covariates), audit, lists=lists)


def _ages(ages: Column, units: Column) -> pa.Array:
    found = years(ages, units)
    warn_of_ages(lost_ages(ages, units, found), "the safety reports")
    return found


def _case_fields(rows: pa.Table, starts: NDArray[np.int32]) -> dict[str, Column]:
    reaction, outcomes = _items(rows, "reactionoutcome")
    fatal = _is(rows["seriousnessdeath"], "1")
    fatal[reaction[_is(outcomes, _FATAL_OUTCOME)]] = True
    marks = [rows["serious"], *(rows[f"seriousness{criterion}"] for criterion in _CRITERIA)]
    serious = np.logical_or.reduce([fatal, *(_is(mark, "1") for mark in marks)])
    judged = serious | _is(rows["serious"], "2")
    began = values.first_marks(reaction, len(rows), values.day_marks(_items(rows, "reactionstartdate")[1]))
    began = np.where(began == values.NO_DAY, values.day_marks(rows["event_date"]), began)
    places = (values.countries(rows[name]) for name in ("occurcountry", "primarysourcecountry", "reportercountry"))
    return values.case_columns(
        {
            "serious": values.yes_no(pa.array(serious, mask=~judged)),
            "fatal": values.yes_no(pa.array(fatal, mask=~(judged | _is(rows["seriousnessdeath"], "2")))),
            "onset_days": values.days_between(starts, began),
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
    return np.array(pc.equal(column, code))


def _items(rows: pa.Table, name: str) -> tuple[NDArray[np.int64], pa.Array]:
    """The items of a column of lists, and the row of each."""
    lists = rows[name].combine_chunks()
    return pc.list_parent_indices(lists).to_numpy(), lists.flatten()


def _field(options: ReadOptions, option: str) -> str:
    asked, choices = getattr(options, option), _CHOICES[option]
    if asked is not None and column_key(asked) not in choices:
        flag = "--" + option.replace("_", "-")
        raise InputError(f"{flag} is {quoted(asked)}; for openFDA and E2B it can be {' or '.join(choices)}.")
    return choices[0] if asked is None else column_key(asked)


def _flattened(table: Table, records: Iterable[tuple[int, Record]]) -> Iterator[pa.Table]:
    rows = _rows(table, records)
    while batch := list(islice(rows, AT_ONCE)):
        table.audit.rows += len(batch)
        yield pa.Table.from_pylist(batch, _SCHEMA)
    table.audit.rows += table.audit.rows_skipped
    if table.text:
        table.audit.encoding = table.text.encoding


def _rows(table: Table, records: Iterable[tuple[int, Record]]) -> Iterator[Record]:
    def text(value: Any) -> str:
        if value is None or isinstance(value, dict | list):
            return ""
        found = value if type(value) is str and value.isascii() else cell_text(value) or ""
        check_cell(table.label, len(found))
        return found.strip()

    def first(holder: Record, name: str, key: str) -> str:
        return next(filter(None, (text(each.get(key)) for each in _objects(holder.get(name)))), "")

    def substances(drug: Record) -> str:
        named = (text(substance.get("activesubstancename")) for substance in _objects(drug.get("activesubstance")))
        return "\\".join(filter(None, named))

    for number, record in records:
        patient = next(iter(_objects(record.get("patient"))), {})
        row: Record = {key: text(record.get(key)) for key in _OWN} | {key: text(patient.get(key)) for key in _PATIENT}
        if not row["safetyreportid"]:
            table.audit.skip(number, "it has no safetyreportid")
            continue
        drugs, reactions = _objects(patient.get("drug")), _objects(patient.get("reaction"))
        row |= {key: first(record, "primarysource", key) for key in _SOURCE}
        row |= {key: [text(drug.get(key)) for drug in drugs] for key in _DRUG}
        row |= {key: [text(reaction.get(key)) for reaction in reactions] for key in _REACTION}
        row["activesubstancename"] = [substances(drug) for drug in drugs]
        row["companynumb"] = row["companynumb"] or first(record, "reportduplicate", "duplicatenumb")
        row["sender"] = first(record, "sender", "senderorganization")
        if row["sender"] in ("", "FDA-Public Use"):  # FDA names the company that sent it the case here instead
            row["sender"] = first(record, "reportduplicate", "duplicatesource")
        began = _EVENT_DATE.match(first(patient, "summary", "narrativeincludeclinical"))
        yield row | {"event_date": began[1] if began else ""}


def _objects(value: Any) -> list[Record]:
    """Records converted from XML have a lone object where there should be a list of one."""
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, dict)]
