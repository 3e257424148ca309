"""Canada Vigilance's extract: tables with no header, whose quoted fields are joined by dollar signs."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.listings.assembly import Rows, assemble
from pvsignal.reading.agencies.listings.cells import Cells
from pvsignal.reading.agencies.listings.extracts import flag_duplicates, one_of_each
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import WINDOWS, Text
from pvsignal.reading.formats.delimited import Delimited
from pvsignal.reading.formats.headers import Dialect
from pvsignal.reading.formats.table import Table
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.entries import EVENT, INDICATION, UNCLEAR, brand_of, in_role
from pvsignal.reading.values.wording import answer, kilograms
from pvsignal.reports.audit import Audit
from pvsignal.reports.reports import Reports

# For each file its content, and the place, from 1, of each field that is used.
_FILES = {
    "reports": (
        "reports",
        {"id": 1, "number": 2, "version": 3, "updated": 4, "received": 5, "sender_number": 6, "sex": 11, "age": 14}
        | {"outcome": 18, "weight": 20, "weight_unit": 21, "serious": 27, "death": 29, "reporter": 35}
        | {"report_type": 8, "authority_number": 41, "company_number": 42},
    ),
    "report_drug": ("drugs", {"id": 2, "product": 3, "drug": 4, "role": 5}),
    "reactions": ("events", {"id": 2, "event": 6}),
    "drug_product_ingredients": ("ingredients", {"id": 2, "ingredient": 5}),
    "report_drug_indication": ("indications", {"id": 2, "indication": 5}),
    "report_links": ("links", {"id": 2, "kind": 3, "number": 5}),
}
_OTHERS = {"drug_products", "gender", "outcome", "report_type", "report_feature", "seriousness", "source"}
_OTHERS |= {"literature_reference"}
_NEEDED = {"reports": "reports.txt", "drugs": "report_drug.txt", "events": "reactions.txt"}
_NEEDED |= {"ingredients": "drug_product_ingredients.txt"}


class Extract(Delimited):
    """Its columns are named by their meaning, or else by their place."""

    def __init__(self, text: Text, content: str, places: dict[str, int], width: int) -> None:
        names = {place: meaning for meaning, place in places.items()}
        super().__init__(text, Dialect("$", [names.get(i, f"field {i}") for i in range(1, width + 1)], 0, False))
        self.audit.content = content
        self.layout = {meaning: meaning.replace("_", "") for meaning in places}

    # A name's own quotation marks may be left as they are, so only "$" is sure to part two fields.
    def _sound(self, block: bytes, wanted: list[int]) -> pa.Table | None:
        stray = b'"$"' in block and block.count(b'"') != 2 * len(self.header) * block.count(b"\n")
        return None if stray else super()._sound(block, wanted)

    def _quoted(self, lines: list[str], at: int) -> tuple[list[str] | None, int]:
        line = lines[at].rstrip()
        cells = line[1:-1].split('"$"')
        if line[0] == line[-1] == '"' and len(cells) == len(self.header):
            return [cell.replace('""', '"').replace('\\"', '"') if '"' in cell else cell for cell in cells], 1
        return super()._quoted(lines, at)


def _opens(member: Member, options: ReadOptions) -> list[Table] | None:
    name = re.sub(r"(_lx)?\.(txt|csv)$", "", member.name.lower())
    if name not in _FILES and name not in _OTHERS:
        return None
    text = Text(member, options.encoding, WINDOWS)
    lines = [line[:10_000] for line in text.start().strip().splitlines()[:200]]
    if not lines or not re.match(r'"?\d+"?\$', lines[0]):
        return None
    if name in _OTHERS:
        return [Extract(text, "other", {}, 1)]
    rows = [next(csv.reader([line], delimiter="$"), []) for line in lines]
    content, places = _FILES[name]
    if content == "reports" and any(row[13:14] in (["Female"], ["Male"]) for row in rows):
        places = {meaning: place + 3 if place > 6 else place for meaning, place in places.items()}  # the older layout
    widths = [len(row) for row in rows if row]
    least = 14 if content == "reports" else max(places.values())
    return [Extract(text, content, places, max(max(widths, key=widths.count), least))]


def _read(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    read = {
        content: Cells(table, content, table.layout, options)
        for content, table in one_of_each(tables, Extract, "Canada Vigilance", _NEEDED).items()
    }
    drugs = read["drugs"]
    events = read["events"]
    rows = [
        _reports(read["reports"]),
        Rows(drugs.ids, drugs.names("role product drug", _drug_rule(read["ingredients"]), "Suspect or Concomitant")),
        Rows(events.ids, events.names("event", partial(_term, EVENT), "a preferred term")),
    ]
    reasons = read.get("indications")
    if reasons:
        rows.append(Rows(reasons.ids, reasons.names("indication", partial(_term, INDICATION), "a preferred term")))
    reports = assemble(rows, options, audit)
    if "links" not in read:
        return reports
    return flag_duplicates(reports, "Canada", *_duplicates(read["links"], read["reports"]))


def _reports(cells: Cells) -> Rows:
    updated = cells.dates("updated", "dmy")
    fields = {
        "received": pc.coalesce(cells.dates("received", "dmy"), updated),
        "age": cells.ages(),
        "sex": cells.sexes(),
        "serious": cells.values("serious", partial(answer, yes="^(yes|serious)", no="^no"), pa.string()),
        **cells.outcomes(boxes="death", judged="serious"),
        "country": pa.repeat("CA", len(cells.ids)),
        "reporter": cells.reporters(),
        "report_type": cells.report_types(),
        "weight_kg": cells.values("weight weight_unit", kilograms, pa.float64()),
        "sender_number": cells.values("sender_number company_number", lambda a, b: b or a or None, pa.string()),
        "authority_number": cells.text("authority_number"),
    }
    return Rows(cells.ids, [], fields, dated=updated)


def _drug_rule(ingredients: Cells) -> Callable[[str, str, str], list[tuple[str, str]]]:
    """A product is its ingredients; one that has none listed is its name."""
    within = defaultdict(list)
    for row in ingredients.data.to_pylist():
        if row["ingredient"].strip():
            within[_number(row["id"])].append(row["ingredient"])

    def rule(role: str, product: str, name: str) -> list[tuple[str, str]]:
        role = "concomitant" if "treat" in role.lower() else role
        substances = within.get(_number(product), [])
        return in_role(role, substances or [name]) + brand_of(name, substances)

    return rule


def _term(kind: str, text: str) -> list[tuple[str, str]]:
    return [(kind, text), *([(UNCLEAR, text)] if text and not re.search(r"[^\W\d]{2}", text) else [])]


def _duplicates(links: Cells, reports: Cells) -> tuple[pa.Array, pa.Array]:
    """Of each two reports that are linked as duplicates, the lower id; and the higher."""
    numbers, ids = (map(_number, reports.data[name].to_pylist()) for name in ("number", "id"))
    id_of = dict(zip(numbers, ids, strict=True))
    lower = []
    higher = []
    for row in links.data.to_pylist():
        own = _number(row["id"])
        other = id_of.get(_number(row["number"]))
        if row["kind"].strip().lower() == "duplicate" and other and other != own:
            first, second = sorted([own, other], key=lambda each: (len(each), each))
            lower.append(first)
            higher.append(second)
    return pa.array(lower, pa.string()), pa.array(higher, pa.string())


def _number(text: str) -> str:
    return text.strip().lstrip("0").removesuffix(".0")


CANADA = Agency(
    "Canada Vigilance",
    lambda table: table.audit.content if isinstance(table, Extract) else None,
    _read,
    _opens,
    numbering="Canada Vigilance",
)
