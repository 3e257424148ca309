"""EudraVigilance's line listings from adrreports.eu. The workbook gives each reaction a row of its own."""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.listings.assembly import EVENT, INDICATION, SUSPECT, Rows, assemble
from pvsignal.reading.agencies.listings.cells import UNCLEAR, Cells, brand_of, columns_in, headings, in_role
from pvsignal.reading.agencies.listings.rowset import open_rowset
from pvsignal.reading.agencies.listings.wording import is_missing, last_bracket, middle_of
from pvsignal.reading.agencies.worldwide import with_shared_numbers
from pvsignal.reading.formats.table import Table, as_text
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.cells import between_commas
from pvsignal.reports.audit import Audit
from pvsignal.reports.names import listed, name_key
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
_BETWEEN = re.compile(r"(?i)(?:<br ?/?>\s*)+|(?<=\),)\s*[\r\n]")
_DETAILS = re.compile(r"(|.*? )[-–] (.*?) ?(?<= )[-–](?: |$)(.*)")  # duration, outcome, seriousness
_ROLE = re.compile(r"(?:^| )\(([SICN]|Suspect|Interacting|Concomitant) [-–] (.*?)(?: [-–] |\)$)")  # and the indication
# After one of these, a further word names the medicine and not a salt of it.
_FAMILIES = (
    "insulin",
    "interferon",
    "epoetin",
    "vitamin",
    "sodium",
    "potassium",
    "calcium",
    "magnesium",
    "iron",
    "zinc",
)
_CONJUGATES = ("tansine", "tecan", "dotin", "gamicin", "tesirine", "tiuxetan")  # of an antibody: no salts either
# A comma parts substances, but not inside brackets or before words that only describe one: 'VIRUS, LIVE ATTENUATED'.
_DESCRIBING = "human|porcine|bovine|recombinant|live|attenuated|inactivated|adsorbed|conjugated|purified|anhydrous"
_COMMA = re.compile(rf"(?i), (?![^(\[]*[)\]]|(?:(?:{_DESCRIBING}) ?)+(?:,|$)|unspecified|(?:type|strain) )")
_DRUG_FORM = "drugs such as 'BRAND [SUBSTANCE] (S - indication - action - [...])'"


def _content(table: Table) -> str | None:
    found = set(columns_in(table, _LAYOUT))
    return "drugs and events" if "id" in found and found & {"drug", "event"} else None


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
    names = cells.names("drug", _drugs, _DRUG_FORM) + cells.names("concomitant", _drugs, _DRUG_FORM)
    names += cells.names("event", _events, "reactions such as 'Rash (2d - Recovered/Resolved - )'")
    fields = {
        "received": (received := cells.dates("received", "dmy")),
        "age": cells.values("age", middle_of, pa.float64(), "a band such as 18-64 Years"),
        "sex": cells.sexes(),
        "age_band": cells.text("age"),
        "region": cells.text("region"),
        "serious": cells.values("event", _serious, pa.string()),
        "fatal": cells.values("event", _fatal, pa.string()),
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


def _items(cell: str) -> list[str]:
    items = (" ".join(text.split()).removesuffix(",") for text in _BETWEEN.split(cell))
    return [item for item in items if not is_missing(item.strip("[]"))]


def _reactions(cell: str) -> Iterator[tuple[str, re.Match[str] | None]]:
    return map(_reaction, _items(cell))


@lru_cache(maxsize=50_000)
def _reaction(item: str) -> tuple[str, re.Match[str] | None]:
    term, bracket = last_bracket(item, "()")
    details = _DETAILS.fullmatch(bracket[:300])
    return term if details else item, details


def _events(cell: str) -> Iterator[tuple[str, str]]:
    for term, details in _reactions(cell):
        yield EVENT, term
        if not details or re.search(r" - [^()]* - [^()]*\),", term):
            yield UNCLEAR, term


def _serious(cell: str) -> str | None:
    return max(("no" if is_missing(found[3]) else "yes" for _, found in _reactions(cell) if found), default=None)


def _fatal(cell: str) -> str | None:
    said = (f"{found[2]} {found[3]}".lower() for _, found in _reactions(cell) if found)
    return max(("yes" if "fatal" in text or "death" in text else "no" for text in said), default=None)


def _drugs(cell: str) -> Iterator[tuple[str, str]]:
    for item in _items(cell):
        found = _ROLE.search(item)
        if not found or _ROLE.search(item, found.end()):
            yield from ((UNCLEAR, item), (SUSPECT, item))
            continue
        brand, bracket = last_bracket(item[: found.start()], "[]")
        substances = _substances(bracket)
        yield from brand_of(brand, substances)
        if named := in_role(found[1], substances or [brand]):
            yield from (*named, *((INDICATION, term) for term in between_commas(found[2])))


def _substances(bracket: str) -> list[str]:
    """A substance that stands beside its own salt is one drug."""
    names = [name.strip() for name in _COMMA.split(bracket) if not is_missing(name)]
    keys = {name: name_key(name) for name in names}
    nested = [(one, other) for one in keys for other in keys if keys[other].startswith(f"{keys[one]} ")]
    dropped = {one if keys[one] in _FAMILIES or keys[other].endswith(_CONJUGATES) else other for one, other in nested}
    return [name for name in keys if name not in dropped]


EUDRAVIGILANCE = Agency(
    "EudraVigilance", _content, _read, open_rowset, numbering="EudraVigilance", headings=headings(_LAYOUT)
)
