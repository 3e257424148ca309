"""The List of Reports from DAEN, Australia's database: one row for each case, with bulleted lists."""

import logging

import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.listings.assembly import Rows, assemble
from pvsignal.reading.agencies.listings.cells import Cells, columns_in, headings
from pvsignal.reading.formats.table import Table, as_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.entries import BULLETS, daen_medicines, daen_reactions
from pvsignal.reports.audit import Audit
from pvsignal.reports.names import quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_LAYOUT = {
    "id": "casenumber",
    "drug": "medicinesreportedasbeingtaken",
    "event": "meddrareactionterms",
    "received": "reportentrydate",
    "age": "ageyears ageyrs",
    "sex": "sex gender",
}
_MOST_ROWS = (30_000, 150_000)  # at which the site cuts off an export, as CSV and as a workbook


def _content(table: Table) -> str | None:
    return "drugs and events" if {"id", "drug", "event"} <= set(columns_in(table, _LAYOUT)) else None


def _read(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    return assemble([_rows(Cells(table, "drugs and events", _LAYOUT, options)) for table in tables], options, audit)


def _rows(cells: Cells) -> Rows:
    if len(cells.ids) in _MOST_ROWS:
        log.warning(
            "%s has %s reports, the most that such an export holds, so others may be missing. Export shorter periods, "
            "and give them all.",
            *(cells.table.label, f"{len(cells.ids):,}"),
        )
    _check_terms_are_apart(cells)
    names = cells.names("drug", daen_medicines, "medicines such as 'Trade name (ingredient) - Suspected'")
    fields = {
        "received": cells.dates("received", "dmy"),
        "age": cells.ages(),
        "sex": cells.sexes(),
    }
    return Rows(cells.ids, names + cells.names("event", daen_reactions), fields)


def _check_terms_are_apart(cells: Cells) -> None:
    """A list that was copied from the web page has only a capital to show where the next term begins."""
    texts = as_text(cells.data["event"])
    several = texts.filter(pc.match_substring_regex(texts, r"[a-z] [A-Z][a-z]"))
    if 5 * len(several) > len(texts) and not pc.any(pc.match_substring_regex(texts, BULLETS)).as_py():
        raise InputError(
            f"{cells.table.label} runs a report's reactions together, as in {quoted(several[0].as_py())}; expected "
            "each on a line of its own. Export the List of Reports again."
        )


DAEN = Agency("DAEN", _content, _read, numbering="DAEN", headings=headings(_LAYOUT))
