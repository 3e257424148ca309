"""CAERS, FDA's reports on foods, supplements and cosmetics: one row for each report and product, or openFDA's JSON."""

import logging
import re
from collections.abc import Iterator
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError, option
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.listings.assembly import Rows, assemble
from pvsignal.reading.agencies.listings.cells import Cells, columns_in, headings
from pvsignal.reading.agencies.openfda.downloads import Download, Replies, warn_if_incomplete
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.json_records import Record
from pvsignal.reading.formats.table import Table, as_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.cells import between_commas
from pvsignal.reading.tables.entries import EVENT, in_role
from pvsignal.reading.values.wording import answer
from pvsignal.reports.audit import Audit
from pvsignal.reports.names import name_key, without_full_stop
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

# FDA has changed the headings several times.
_LAYOUT = {
    "id": "reportid rareport",
    "drug": "product prireportedbrandproductname",
    "role": "producttype priproductrole",
    "event": "casemeddrapreferredterms meddrapreferredterms symonerowcodedsymptoms",
    "received": "datefdafirstreceived* fdafirstreceived* caerscreateddate racaerscreateddate",
    "age": "patientage ciageatadverseevent",
    "age_unit": "ageunits ciageunit",
    "sex": "sex cigender",
    "criteria": "caseoutcome outcomes aeconerowoutcomes",
    "event_date": "dateevent dateofevent eventdate aeceventstartdate",
}
# What openFDA calls them, for foods and then for cosmetics.
_IN_JSON = {
    "report_id": "report_number",
    "product": "name_brand product_name",
    "product_type": "role",
    "meddra_preferred_terms": "reactions",
    "caers_created_date": "date_created initial_received_date",
    "patient_age": "age",
    "age_units": "age_unit",
    "sex": "gender",
    "outcomes": "outcomes",
    "event_date": "date_started event_date",
}
_SERIOUS = r"death|life.threat|hospitali|disab|congenital|interven|important|(?<!non-)(?<!non )serious"
_WITHHELD = ("exemption 4", "redacted")


class _Products(Download):
    """openFDA's nested records, as the rows of FDA's own file."""

    def records(self) -> Iterator[tuple[int, Record]]:
        for number, record in super().records():
            patient = record.get("consumer") or record.get("patient")
            products = record.get("products")
            if not (isinstance(products, list) and products):
                products = [{}]  # the report still gets a row
            for product in products:
                parts = (part for part in (record, patient, product) if isinstance(part, dict))
                said = {key: _as_cell(value) for part in parts for key, value in part.items()}
                named = {name: filter(None, map(said.get, keys.split())) for name, keys in _IN_JSON.items()}
                yield number, {name: next(values, "") for name, values in named.items()}


def _as_cell(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_as_cell, value))
    return "" if value is None else str(value)


def _opens(member: Member, options: ReadOptions) -> list[Table] | None:
    marks = (rb'"report_number"\s*:', rb'"products"\s*:\s*\[\s*\{[^{}]*"(name_brand|product_name)"')
    if not re.match(rb"[\s\xef\xbb\xbf]*[\[{]", member.head) or not all(re.search(m, member.head) for m in marks):
        return None
    return [_Products(Replies(member, options.encoding))]


def _content(table: Table) -> str | None:
    found = set(columns_in(table, _LAYOUT))
    if table.column("casemeddrapreferredterms") and table.column("suspectproducts"):
        return "drugs and events"
    own = "role" in found or table.column("casemeddrapreferredterms", "symonerowcodedsymptoms")
    return "drugs and events" if {"id", "drug", "event"} <= found and own else None


def _read(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    for table in tables:
        if "drug" not in columns_in(table, _LAYOUT):
            raise InputError(
                f"{table.label} is CAERS's case-based file, which runs a report's products together. Give the "
                "product-based file instead; FDA offers it on the same page."
            )
    read = [Cells(table, "drugs and events", _LAYOUT, options, id_form=r"[\w-]*\d[\w-]*") for table in tables]
    names = (pc.utf8_lower(pc.utf8_trim_whitespace(as_text(cells.data["drug"]))) for cells in read)
    withheld = sum(pc.sum(pc.is_in(each, pa.array(_WITHHELD))).as_py() or 0 for each in names)
    if withheld:
        log.info("FDA withholds the product in %s rows. Their reports count without it.", f"{withheld:,}")
    warn_if_incomplete(tables)
    return assemble(list(map(_rows, read)), options, audit)


def _rows(cells: Cells) -> Rows:
    if "role" in cells.columns:
        names = cells.names("role drug", _product, "SUSPECT or CONCOMITANT")
    elif cells.options.roles == "suspect":
        raise InputError(
            f"{option('roles', 'suspect')} needs each product's role, but {cells.table.label} has no PRODUCT_TYPE."
        )
    else:
        names = cells.names("drug", partial(_product, ""))
    fields = {
        "received": cells.dates("received", "mdy"),
        "age": cells.ages(),
        "sex": cells.sexes(),
        "serious": cells.values("criteria", partial(answer, yes=_SERIOUS), pa.string()),
        **cells.outcomes("criteria"),
        "event_date": cells.reported_dates("event_date", "mdy"),
    }
    return Rows(cells.ids, names + cells.names("event", _terms), fields, repeats=True)


def _terms(cell: str) -> list[tuple[str, str]]:
    return [(EVENT, term) for term in between_commas(cell.replace("^", "'"))]


def _product(role: str, name: str) -> list[tuple[str, str]]:
    return in_role(role, [] if name_key(name) in _WITHHELD else [without_full_stop(name)])


CAERS = Agency("CAERS", _content, _read, _opens, numbering="CAERS", headings=headings(_LAYOUT))
