"""VigiLyze's export: sheets of cases, drugs and reactions. The cases repeat the other two, one item a line."""

import re
from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from pvsignal.errors import InputError, option
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.listings.assembly import Rows, assemble
from pvsignal.reading.agencies.listings.cells import Cells, columns_in, headings, split
from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.entries import EVENT, INDICATION, UNCLEAR, in_role
from pvsignal.reading.values.case_values import countries
from pvsignal.reading.values.wording import answer, kilograms
from pvsignal.reports.audit import Audit
from pvsignal.reports.reports import Reports

_LISTS = {
    "drugs": {
        "drug": "whodrugactiveingredientvariant whodrugactiveingredient",
        "role": "role",
        "indications": "indication",
    },
    "events": {"event": "meddrapreferredterm", "outcome": "outcome"},
}
_CASES = {
    "received": "vigibaseinitialdate",
    "age": "age",
    "age_unit": "ageunit",
    "sex": "sex",
    "serious": "serious",
    "fatal": "fatal",
    "criteria": "seriousnesscriteria*",
    "outcome": "outcome",
    "country": "countryofprimarysource",
    "reporter": "reporterqualification",
    "report_type": "reporttype",
    "weight_kg": "weightkg",
    "sender_number": "worldwideuniquecaseid*",
}
_ID = {"id": "umcreportid"}
_ALL = _ID | _LISTS["drugs"] | _LISTS["events"] | _CASES
_LINES = r"\r\n|\r|\n"


def _content(table: Table) -> str | None:
    found = set(columns_in(table, _ALL))
    if "id" not in found:
        return None
    if found & {"sex", "received", "country"}:
        return "reports"
    if {"drug", "event"} <= found:
        return "drugs and events"
    if "drug" in found:
        return "drugs"
    return "events" if "event" in found else "other"


def _present(tables: list[Table]) -> bool:
    return any({"id", "drug"} <= set(columns_in(table, _ALL)) for table in tables)


def _read(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    read = []
    for table in tables:
        content = _content(table) or ""
        beside = {_content(other) for other in tables if other.member is table.member and other is not table}
        layout = _ID | _LISTS.get(content, _CASES)
        if content == "drugs and events" and beside:
            continue  # the sheet that links each drug to each reaction adds nothing
        if content not in _LISTS:
            layout |= {key: keys for own, lists in _LISTS.items() if own not in beside for key, keys in lists.items()}
        read.append(Cells(table, content, layout, options))
    for meaning, heading in (("drug", "WHODrug active ingredient variant"), ("event", "MedDRA preferred term")):
        if not any(meaning in cells.columns for cells in read):
            raise InputError(
                f"{tables[0].label} is from VigiLyze, but no sheet has '{heading}'. Export all its sheets."
            )
    return assemble(list(map(_rows, read)), options, audit)


def _rows(cells: Cells) -> Rows:
    if "role" in cells.columns:
        names = cells.names("role drug", _drugs, "Suspect, Interacting or Concomitant for each drug")
    elif "drug" in cells.columns and cells.options.roles == "suspect":
        raise InputError(
            f"{option('roles', 'suspect')} needs each drug's role, but {cells.table.label} has no column 'Role'."
        )
    else:
        names = cells.names("drug", partial(_drugs, ""))
    names += cells.names("event", split(EVENT, _LINES)) + cells.names("indications", split(INDICATION, _LINES))
    if cells.table.audit.content != "reports":
        return Rows(cells.ids, names, cells.outcomes())
    fields = {
        "received": cells.dates("received", "ymd"),
        "age": cells.ages(),
        "sex": cells.sexes(),
        "serious": cells.values("serious", partial(answer, yes=r"(?m)^y", no="^n"), pa.string()),
        **cells.outcomes("criteria", boxes="fatal", judged="serious"),
        "country": cells.text("country", countries),
        "reporter": cells.reporters(),
        "report_type": cells.report_types(),
        "weight_kg": cells.values("weight_kg", kilograms, pa.float64()),
        "sender_number": cells.text("sender_number"),
    }
    return Rows(cells.ids, names, fields)


def _drugs(roles: str, drugs: str) -> Iterator[tuple[str, str]]:
    """The two lists go line by line. A line is empty where a product is not coded."""
    role_lines = re.split(_LINES, roles.rstrip())
    drug_lines = re.split(_LINES, drugs.rstrip())
    if roles and len(role_lines) < len(drug_lines):
        yield UNCLEAR, roles
    for number, drug in enumerate(drug_lines):
        role = role_lines[number] if number < len(role_lines) else ""
        yield from in_role(role, drug.split(";"))


VIGILYZE = Agency("VigiLyze", _content, _read, present=_present, numbering="VigiBase", headings=headings(_ALL))
