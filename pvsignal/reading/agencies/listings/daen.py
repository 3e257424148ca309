"""The List of Reports from DAEN, Australia's database: one row for each case, with bulleted lists."""

import logging
import re
from collections.abc import Iterator

import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.listings.assembly import EVENT, Rows, assemble
from pvsignal.reading.agencies.listings.cells import UNCLEAR, Cells, brand_of, columns_in, headings, in_role, split
from pvsignal.reading.agencies.listings.wording import is_missing, last_bracket
from pvsignal.reading.formats.table import Table, as_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reports.audit import Audit
from pvsignal.reports.names import column_key, quoted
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
_BETWEEN = r"[•\r\n]"
_MEDICINE = re.compile(r"(.*) ?[-–] (suspected|not suspected|interaction)", re.I)
_MOST_ROWS = (30_000, 150_000)  # at which the site cuts off an export, as CSV and as a workbook
_NO_NAMES = ("tradenamenotspecified", "productnotcoded")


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
    names = cells.names("drug", _medicines, "medicines such as 'Trade name (ingredient) - Suspected'")
    fields = {
        "received": cells.dates("received", "dmy"),
        "age": cells.ages(),
        "sex": cells.sexes(),
    }
    return Rows(cells.ids, names + cells.names("event", split(EVENT, _BETWEEN)), fields)


def _check_terms_are_apart(cells: Cells) -> None:
    """A list that was copied from the web page has only a capital to show where the next term begins."""
    texts = as_text(cells.data["event"])
    several = texts.filter(pc.match_substring_regex(texts, r"[a-z] [A-Z][a-z]"))
    if 5 * len(several) > len(texts) and not pc.any(pc.match_substring_regex(texts, _BETWEEN)).as_py():
        raise InputError(
            f"{cells.table.label} runs a report's reactions together, as in {quoted(several[0].as_py())}; expected "
            "each on a line of its own. Export the List of Reports again."
        )


def _medicines(cell: str) -> Iterator[tuple[str, str]]:
    for item in filter(None, (" ".join(text.split()) for text in re.split(_BETWEEN, cell))):
        found = _MEDICINE.fullmatch(item)
        product = found[1].strip() if found else item
        if not found or re.search(r"(?i) [-–] (not )?suspected\b", product):
            yield UNCLEAR, item
        trade_name, bracket = last_bracket(product, "[]" if product.endswith("]") else "()")
        substances = _named(re.split(r";(?![^(]*\))", bracket))
        yield from brand_of(trade_name, substances)
        yield from in_role(found[2] if found else "", substances or _named([trade_name]))


def _named(names: list[str]) -> list[str]:
    return [name for name in names if not is_missing(name) and column_key(name) not in _NO_NAMES]


DAEN = Agency("DAEN", _content, _read, numbering="DAEN", headings=headings(_LAYOUT))
