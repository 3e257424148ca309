"""VigiBase Extract Case Level: tables of codes with no header, in fixed widths or, lately, with commas."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.listings.assembly import Rows, assemble
from pvsignal.reading.agencies.listings.cells import Cells
from pvsignal.reading.agencies.listings.extracts import flag_duplicates, one_of_each
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import WINDOWS, Text
from pvsignal.reading.formats.delimited import Delimited
from pvsignal.reading.formats.fixed_width import FixedWidth
from pvsignal.reading.formats.headers import Dialect
from pvsignal.reading.formats.table import Table, as_text, encoded
from pvsignal.reading.meddra import warn_of_codes
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.entries import EVENT, INDICATION, UNCLEAR, in_role
from pvsignal.reading.values.case_values import challenges
from pvsignal.reading.values.cell_values import E2B_SEXES, OLDEST, Column, amounts, whole_numbers
from pvsignal.reading.values.deaths import VIGIBASE_FATAL
from pvsignal.reading.values.wording import MisfitError, middle_of
from pvsignal.reports.audit import Audit
from pvsignal.reports.mentions import Pairs
from pvsignal.reports.names import column_key
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_CHALLENGES = {"stopped": 1, "abated": 1, "restarted": 1, "recurred": 1}
# For each file its content, and its first fields with their widths. IND and LINK begin with the drug's row, and MP is
# WHODrug's table of products.
_FILES = {
    "demo": ("reports", {"id": 11, "age": 1, "sex": 1, "updated": 8, "report_type": 1, "region": 1, "received": 8}),
    "drug": ("drugs", {"id": 11, "row": 11, "product": 11, "drug": 6, "salt": 2, "brand": 3, "route": 2, "role": 1}),
    "adr": ("events", {"id": 11, "row": 11, "event": 8, "outcome": 1}),
    "out": ("outcomes", {"id": 11, "criterion": 2, "serious": 1}),
    "srce": ("reporters", {"id": 11, "reporter": 2}),
    "ind": ("indications", {"id": 11, "indication": 255}),
    "link": ("onsets", {"id": 11, "adr": 11, **_CHALLENGES, "least": 11, "most": 11}),
    "followup": ("follow-ups", {"id": 11, "replaced": 11}),
    "suspectedduplicates": ("duplicates", {"id": 11, "duplicate": 11}),
    "mp": ("names", {"id": 10, "code": 35, "drug": 6, "salt": 2, "brand": 3, "a": 10, "b": 10, "c": 1, "name": 1500}),
}
_UNUSED = {"region", "product", "salt", "brand", "route", "adr", "a", "b", "c"}
_NEEDED = {"reports": "DEMO", "drugs": "DRUG", "events": "ADR"}
_CODE_LISTS = "agegroup|dechallenge2?|frequency|gender|notifier|outcome|rechallenge2?|region|repbasis|reporttype|"
_CODE_LISTS += "routeofadm|seriousness|sizeunit"
_BANDS = (
    "0 - 27 days|28 days to 23 months|2 - 11 years|12 - 17 years|18 - 44 years|45 - 64 years|65 - 74 years|≥ 75 years"
)
_AGES = {str(code): band for code, band in enumerate(_BANDS.split("|"), start=1)}


def _opens(member: Member, options: ReadOptions) -> list[Table] | None:
    name, _, ending = member.name.lower().partition(".")
    if re.fullmatch(rf"({_CODE_LISTS})_lx\.(txt|csv)", member.name.lower()):
        unused = Table(member.label, "VigiBase", [], member)
        unused.audit.content = "other"
        return [unused]
    if name not in _FILES or ending not in ("txt", "csv"):
        return None
    text = Text(member, options.encoding, WINDOWS)
    content, widths = _FILES[name]
    first = next(filter(str.strip, text.start().splitlines()), "")
    table: Table
    found = re.match(r'"?\d+(?:\.0)?"?([,;\t])', first)
    if found:
        fields = len(re.sub(r'"[^"]*"', "", first).split(found[1]))
        names = [name for place, name in enumerate(widths) if place < fields or name != "outcome"]
        table = Delimited(text, Dialect(found[1], [*names, *[""] * (fields - len(names))], 0, False))
    elif re.fullmatch(r" *\d+ *", first[: widths["id"]]) and len(first) > widths["id"]:
        table = FixedWidth(text, widths)
    else:
        return None
    table.audit.content = content
    table.audit.format = "VigiBase"
    return [table]


def _content(table: Table) -> str | None:
    return table.audit.content if table.audit.format == "VigiBase" else None


def _read(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    found = one_of_each(_without_whodrugs(tables, audit), Table, "VigiBase", _NEEDED)
    names = _drug_names(found.pop("names"), options) if "names" in found else {}
    if not names and options.drug_map is None:
        log.warning("VigiBase gives drug record numbers. To name them, add WHODrug's MP table to the inputs.")
    read = {}
    for content, table in found.items():
        layout = {key: column_key(key) for key in table.header if key and key not in _UNUSED}
        read[content] = Cells(table, content, layout, options)
    drugs = read["drugs"]
    events = read["events"]
    rows = [
        _reports(read["reports"]),
        Rows(drugs.ids, drugs.names("drug role", partial(_drug, names), "a drug record number and a role of 1 to 4")),
        Rows(events.ids, events.names("event", _event, "a MedDRA code of eight digits"), _outcomes(events)),
    ]
    if "onsets" in read and audit.details.wanted:
        _add_challenges(read["onsets"], drugs, names, audit)
    rows += _further(read)
    reports = assemble(rows, options, audit)
    warn_of_codes(reports.events, options)
    follow_ups = read.get("follow-ups")
    if follow_ups:
        reports = _without_replaced(reports, follow_ups)
    marks = read.get("duplicates")
    if marks:
        originals = as_text(marks.ids).combine_chunks()
        repeats = pa.chunked_array(_numbers(marks, "duplicate")).combine_chunks()
        reports = flag_duplicates(reports, "VigiBase", originals, repeats)
    return reports


def _without_whodrugs(tables: list[Table], audit: Audit) -> list[Table]:
    """WHODrug's folder has files with the names of VigiBase's, such as SRCE. Only its products are wanted."""
    folders = {table.audit.content: os.path.dirname(table.label) for table in tables}
    if folders.get("names") == folders.get("reports"):
        return tables
    others = [table for table in tables if os.path.dirname(table.label) == folders.get("names")]
    others = [table for table in others if table.audit.content not in ("names", *_NEEDED)]
    for table in others:
        audit.ignored.append({"file": table.label, "reason": "is one of WHODrug's tables that is not needed."})
        audit.tables.remove(table.audit)
    return [table for table in tables if table not in others]


def _coded(meanings: dict[str, str], then: Callable[[str], object] = str) -> Callable[[str], object]:
    def rule(code: str) -> object:
        if code not in (*meanings, "", "0", "9"):
            raise MisfitError
        return then(meanings[code]) if code in meanings else None

    return rule


def _reports(cells: Cells) -> Rows:
    fields = {
        "received": cells.dates("received", "ymd"),
        "age": cells.values("age", _coded(_AGES, middle_of), pa.float64(), "an age group of 1 to 9"),
        "sex": cells.values("sex", _coded(E2B_SEXES), pa.string(), "1, 2 or 9"),
        "report_type": cells.report_types(),
        "age_band": cells.values("age", _AGES.get, pa.string()),
    }
    return Rows(cells.ids, [], fields, dated=cells.dates("updated", "ymd"))


def _drug(names: dict[str, str], record: str, role: str) -> list[tuple[str, str]]:
    number = record.strip().zfill(6) if record else ""
    odd = [(UNCLEAR, record)] if record and not re.fullmatch(r"\d[\dA-Z]{5,}", number) else []
    return odd + in_role(role, names.get(number, number).split(";"))


def _event(code: str) -> list[tuple[str, str]]:
    return [(EVENT, code), *([(UNCLEAR, code)] if code and not re.fullmatch(r"\d{8}", code.strip()) else [])]


def _outcomes(events: Cells) -> dict[str, Column | None]:
    """A death is serious, also where the table of seriousness has no row for it."""
    fields = events.outcomes(codes=VIGIBASE_FATAL)
    if fields["fatal"] is not None:
        fields["serious"] = pc.if_else(pc.equal(fields["fatal"], "yes"), "yes", None)
    return fields


def _add_challenges(links: Cells, drugs: Cells, names: dict[str, str], audit: Audit) -> None:
    """A result counts only if the drug was stopped or reduced (1 or 2), or was taken again (1)."""
    places = pc.index_in(as_text(links.ids), _numbers(drugs, "row"))
    data = links.data.filter(places.is_valid())
    places = places.drop_null()

    def results(action: str, codes: list[str], result: str) -> Column:
        return pc.if_else(pc.is_in(data[action], pa.array(codes)), challenges(data[result]), None)

    records = Pairs.of(np.arange(len(data)), encoded(drugs.data["drug"].take(places)))
    named = records.mapped(lambda record: [name for kind, name in _drug(names, record, "") if kind != UNCLEAR])
    fields = {
        "dechallenge": results("stopped", ["1", "2"], "abated"),
        "rechallenge": results("restarted", ["1"], "recurred"),
    }
    audit.details.add_drugs(as_text(drugs.ids.take(places)), named, fields)


def _further(read: dict[str, Cells]) -> Iterator[Rows]:
    """What the tables that may be left out say."""
    cells = read.get("outcomes")
    if cells:
        serious = cells.values("serious", _coded({"Y": "yes", "N": "no"}), pa.string(), "Y or N")
        yield Rows(cells.ids, [], {"serious": serious, **cells.outcomes("criterion", judged="serious", codes="1")})
    cells = read.get("reporters")
    if cells:
        yield Rows(cells.ids, [], {"reporter": cells.reporters()})
    cells = read.get("indications")
    if cells:
        ids = _reports_of(cells, read["drugs"])
        yield Rows(ids, cells.names("indication", lambda text: [(INDICATION, text)]))
    cells = read.get("onsets")
    if cells:
        ids = _reports_of(cells, read["drugs"], suspect_only=True)
        least, most = (amounts(cells.data[name], 365.25 * OLDEST) for name in ("least", "most"))
        days = pc.round(pc.divide(pc.add(least, most), 2))
        yield Rows(ids, [], {"onset_days": pc.if_else(pc.less_equal(pc.subtract(most, least), 2), days, None)})


def _reports_of(cells: Cells, drugs: Cells, suspect_only: bool = False) -> pa.ChunkedArray:
    """The report of each row that belongs to a drug. The other rows are dropped."""
    rows = _numbers(drugs, "row")
    if suspect_only:
        rows = pc.if_else(pc.is_in(drugs.data["role"], pa.array(["1", "3"])), rows, None)
    places = pc.index_in(as_text(cells.ids), rows)
    cells.data = cells.data.filter(places.is_valid())
    return drugs.ids.take(places.drop_null())


def _numbers(cells: Cells, meaning: str) -> pa.Array:
    return as_text(whole_numbers(cells.data[meaning]))


def _without_replaced(reports: Reports, follow_ups: Cells) -> Reports:
    new = as_text(follow_ups.ids).combine_chunks()
    old = _numbers(follow_ups, "replaced")
    old = old.filter(pc.and_(pc.not_equal(old, new), pc.is_in(new, reports.ids)))
    replaced = pc.is_in(reports.ids, old).to_numpy(zero_copy_only=False)
    if not replaced.any():
        return reports
    reports.audit.duplicates_removed += int(np.count_nonzero(replaced))
    return reports.only(~replaced)


def _drug_names(table: Table, options: ReadOptions) -> dict[str, str]:
    """WHODrug names a drug record in the product whose two sequence numbers are 1."""
    names: dict[str, str] = {}
    for batch in table.batches(["drug", "salt", "brand", "name"]):
        first = (pc.equal(whole_numbers(batch.data[name]), 1) for name in ("salt", "brand"))
        names |= {row["drug"].zfill(6): row["name"] for row in batch.data.filter(pc.and_(*first)).to_pylist()}
    table.settle(options.strict)
    return names


VIGIBASE = Agency(
    "VigiBase",
    _content,
    _read,
    _opens,
    present=lambda tables: any(_content(table) in _NEEDED for table in tables),
    numbering="VigiBase",
    aids=("other", *(content for content, _ in _FILES.values() if content not in _NEEDED)),
)
