"""The listing of cases that the FAERS Public Dashboard exports: one row for each case."""

import re
from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.faers.deleted import without_deleted
from pvsignal.reading.agencies.listings.assembly import Rows, assemble
from pvsignal.reading.agencies.listings.cells import Cells, columns_in, headings, split
from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.entries import CONCOMITANT, EVENT, INDICATION, SUSPECT, brand_of
from pvsignal.reading.values.case_values import countries
from pvsignal.reading.values.wording import answer, kilograms
from pvsignal.reports.audit import Audit
from pvsignal.reports.ingredients.products import is_placeholder
from pvsignal.reports.names import without_full_stop
from pvsignal.reports.reports import Reports

_LAYOUT = {
    "id": "caseid",
    "drug": "suspectproductactiveingredients",
    "drug_if_empty": "suspectproductnames",
    "concomitant": "concomitantproductnames",
    "event": "reactions",
    "indications": "reasonforuse",
    "received": "initialfdareceiveddate latestfdareceiveddate",
    "updated": "latestfdareceiveddate",
    "age": "patientage",
    "sex": "sex",
    "serious": "serious",
    "fatal": "outcomes",
    "country": "countrywhereeventoccurred",
    "reporter": "reportertype",
    "report_type": "reportsource",
    "event_date": "eventdate",
    "weight_kg": "patientweight",
    "sender": "sender",
    "sender_number": "manufacturercontrolnumber",
    "literature": "literaturereference",
}
_BETWEEN_DRUGS = r"[;\\](?![^(]{0,200}\)|[^\[]{0,1000}\])"  # but not inside a name's brackets


def _content(table: Table) -> str | None:
    found = set(columns_in(table, _LAYOUT))
    own = "drug" in found or {"drug_if_empty", "received"} <= found
    return "drugs and events" if own and {"id", "event"} <= found else None


def _read(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    rows = [_rows(Cells(table, "drugs and events", _LAYOUT, options)) for table in tables]
    return without_deleted(assemble(rows, options, audit))


def _rows(cells: Cells) -> Rows:
    suspect = " ".join(each for each in ("drug", "drug_if_empty") if each in cells.columns)
    names = cells.names(suspect, partial(_suspects, vague_too=cells.options.ingredients))
    names += cells.names("concomitant", partial(_drugs, CONCOMITANT))
    names += cells.names("event", split(EVENT, ";")) + cells.names("indications", split(INDICATION, ";"))
    fields = {
        "received": cells.dates("received", "mdy"),
        "age": cells.ages(),
        "sex": cells.sexes(),
        "serious": cells.values("serious", partial(answer, yes="^serious", no="^no"), pa.string()),
        **cells.outcomes("fatal"),
        "country": cells.text("country", countries),
        "reporter": cells.reporters(),
        "report_type": cells.values("report_type", _report_type, pa.string()),
        "event_date": cells.reported_dates("event_date", "mdy"),
        "weight_kg": cells.values("weight_kg", kilograms, pa.float64()),
        **{name: cells.text(name) for name in ("sender", "sender_number", "literature")},
    }
    return Rows(cells.ids, names, fields, dated=cells.dates("updated", "mdy"))


def _report_type(sources: str) -> str | None:
    """The column lists FAERS's sources, such as 'Health Professional;Study'."""
    if not sources:
        return None
    return "study" if "study" in sources.lower() else "spontaneous"


def _suspects(substances: str, brands: str = "", *, vague_too: bool) -> Iterator[tuple[str, str]]:
    """The two lists are in no common order, so only a lone product teaches its brand."""
    is_lone = ";" not in substances + brands
    if brands and (not substances or (vague_too and is_lone and is_placeholder(substances))):
        substances = brands
    elif brands and is_lone:
        yield from brand_of(brands, [substances])
    yield from _drugs(SUSPECT, substances)


def _drugs(kind: str, cell: str) -> Iterator[tuple[str, str]]:
    return ((kind, without_full_stop(name)) for name in re.split(_BETWEEN_DRUGS, cell))


DASHBOARD = Agency("FAERS Dashboard", _content, _read, numbering="FAERS", headings=headings(_LAYOUT))
