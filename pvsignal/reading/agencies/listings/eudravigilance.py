"""EudraVigilance's line listings from adrreports.eu. The workbook gives each reaction a row of its own."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.listings.assembly import Rows, assemble
from pvsignal.reading.agencies.listings.cells import Cells, columns_in, headings
from pvsignal.reading.agencies.listings.rowset import open_rowset
from pvsignal.reading.agencies.worldwide import with_shared_numbers
from pvsignal.reading.formats.table import Table, as_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.entries import (
    eu_drugs,
    eu_outcomes,
    eu_reactions,
    eu_serious,
)
from pvsignal.reading.values.case_values import recoveries
from pvsignal.reading.values.deaths import fatal
from pvsignal.reading.values.wording import middle_of
from pvsignal.reports.audit import Audit
from pvsignal.reports.column_names import candidates
from pvsignal.reports.names import listed
from pvsignal.reports.reports import Reports

_LAYOUT = {
    "id": "eulocalnumber",
    "drug": "suspectinteractingdruglist*",
    "concomitant": "concomitantnotadministereddruglist*",
    "event": "reactionlistpt*",
    "received": "evgatewayreceiptdate",
    "age": "patientagegroup",
    "sex": "patientsex",
    "region": "primarysourcecountryforregulatorypurposes",
    "reporter": "primarysourcequalification",
    "report_type": "reporttype",
    "literature": "literaturereference",
    "sender_number": "worldwideuniquecaseid*",  # in the listings that companies get
}
_DRUG_FORM = "drugs such as 'BRAND [SUBSTANCE] (S - indication - action - [...])'"


def _content(table: Table) -> str | None:
    found = set(columns_in(table, _LAYOUT))
    has_own_names = candidates(table.header, "drug") or candidates(table.header, "event")
    is_whole = {"drug", "event"} <= found or (found & {"drug", "event"} and not has_own_names)
    return "drugs and events" if "id" in found and is_whole else None


def _read(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    for table in tables:
        if not {"drug", "event"} <= set(columns_in(table, _LAYOUT)):
            raise InputError(
                f"{table.label} is from EudraVigilance, but lacks its list of reactions or of suspect drugs; its "
                f"columns are {listed(table.header)}. Export the line listing again."
            )
    read = (Cells(table, "drugs and events", _LAYOUT, options, r"[\w-]*\d[\w-]*", _filled_down) for table in tables)
    reports = assemble(list(map(_rows, read)), options, audit)
    return with_shared_numbers(reports)


def _filled_down(data: pa.Table) -> pa.Table:
    """Where the merging of cells was lost, a row that has only a reaction goes on from one that ends in a comma."""
    texts = {name: pc.utf8_trim_whitespace(as_text(data[name])).fill_null("") for name in ("id", "drug", "event")}
    has = {name: pc.not_equal(cells, "").to_numpy() for name, cells in texts.items()}
    used = np.flatnonzero(has["id"] | has["drug"] | has["event"])
    unfinished = pc.ends_with(texts["event"], ",").to_numpy()[used]
    goes_on = ~has["id"][used] & ~has["drug"][used] & np.append(False, unfinished)[: len(used)]
    source = np.arange(len(data))
    source[used] = np.maximum.accumulate(np.where(goes_on, 0, used))
    return data.drop_columns("event").take(source).append_column("event", data["event"])


def _rows(cells: Cells) -> Rows:
    names = cells.names("drug", eu_drugs, _DRUG_FORM) + cells.names("concomitant", eu_drugs, _DRUG_FORM)
    names += cells.names("event", eu_reactions, "reactions such as 'Rash (2d - Recovered/Resolved - )'")
    outcomes = cells.values("event", eu_outcomes, pa.string())
    received = cells.dates("received", "dmy")
    fields = {
        "received": received,
        "age": cells.values("age", middle_of, pa.float64(), "a band such as 18-64 Years"),
        "sex": cells.sexes(),
        "age_band": cells.text("age"),
        "region": cells.text("region"),
        "serious": cells.values("event", eu_serious, pa.string()),
        "fatal": fatal(outcomes=[outcomes]),
        "recovered": recoveries(outcomes),
        "reporter": cells.reporters(),
        "report_type": cells.report_types(),
        "literature": cells.text("literature"),
        "sender_number": cells.text("sender_number"),
        "country": cells.values("sender_number", _country, pa.string()),
    }
    return Rows(cells.ids, names, fields, dated=received, repeats=True)


def _country(number: str) -> str | None:
    """A worldwide case number begins with the primary source's country, or with EU where that is withheld."""
    return number[:2] if re.match("(?!EU)[A-Z]{2}-", number) else None


EUDRAVIGILANCE = Agency(
    "EudraVigilance", _content, _read, open_rowset, numbering="EudraVigilance", headings=headings(_LAYOUT)
)
