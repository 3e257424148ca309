"""The account of a reading: what was read, how, and what became of every row."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from pvsignal.reports.details import Details
from pvsignal.reports.ingredients.synonyms import Synonyms

NAMED_ROWS = 1_000  # for each file; the counts go on


@dataclass(frozen=True)
class Input:
    """A file, stream or DataFrame, with the hash of the content that was read."""

    path: str
    bytes: int
    sha256: str
    use: str = "reports"  # or the option that named it


@dataclass
class TableAudit:
    """One table: ``rows`` is ``rows_skipped`` plus those used, of which ``rows_repaired`` needed mending."""

    file: str
    format: str
    content: str = ""
    encoding: str | None = None
    separator: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    columns_not_read: list[str] = field(default_factory=list)
    rows: int = 0
    rows_repaired: int = 0
    rows_skipped: int = 0
    repaired: list[dict[str, Any]] = field(default_factory=list)
    skipped: list[dict[str, Any]] = field(default_factory=list)

    def repair(self, line: int, reason: str) -> None:
        self.rows_repaired += 1
        if len(self.repaired) < NAMED_ROWS:
            self.repaired.append({"line": int(line), "reason": reason})

    def skip(self, line: int, reason: str) -> None:
        self.rows_skipped += 1
        if len(self.skipped) < NAMED_ROWS:
            self.skipped.append({"line": int(line), "reason": reason})


@dataclass
class Clues:
    """What a source lets the later steps of a reading know. It is no part of the account, and is not kept."""

    deleted: Any = ()  # the case numbers on FDA's lists of deleted cases
    removed: list[str] = field(default_factory=list)  # the deleted or nullified cases of the source being read
    isrs: Any = ()  # the numbers of FAERS's reports up to 2012Q3, which are not those of their cases
    products: list[Any] = field(default_factory=list)  # tables of the rows that give a brand beside its ingredients


@dataclass
class Audit:
    """Filled in while reading. It describes the reading, so a subset of the reports shares it unchanged."""

    source: str = "table"
    reports: int = 0
    drugs: int = 0
    events: int = 0
    reports_without_drug: int = 0
    reports_without_event: int = 0
    duplicates_removed: int = 0
    deleted_removed: int = 0
    incomplete_removed: int = 0
    concomitant_removed: int = 0
    not_administered_removed: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    vocabulary: dict[str, dict[str, Any]] = field(default_factory=dict)
    placeholders: dict[str, Any] = field(default_factory=dict)  # their names; the reports with no other drug
    inputs: list[Input] = field(default_factory=list)
    tables: list[TableAudit] = field(default_factory=list)
    ignored: list[dict[str, str]] = field(default_factory=list)
    clues: Clues = field(default_factory=Clues, repr=False, compare=False)
    synonyms: Synonyms | None = field(default=None, repr=False, compare=False)  # None if names are as given
    has_row_numbers: bool = False  # for ids, which an edit of the input shifts
    has_stored_details: bool = False  # whether the input is one converted table, which keeps them until they are needed
    details: Details = field(default_factory=Details, init=False, repr=False, compare=False)  # so no index has them

    def report_files(self) -> list[str]:
        """For ``atomic_write``: whatever holds the reports is no more readable than these."""
        return [each.path for each in self.inputs if each.use == "reports"]

    def as_json(self) -> dict[str, Any]:
        found = asdict(replace(self, clues=Clues(), synonyms=None))
        for private in ("clues", "synonyms", "details", "has_row_numbers", "has_stored_details"):
            del found[private]
        details = {
            key: found.pop(key) for key in ("options", "vocabulary", "placeholders", "inputs", "tables", "ignored")
        }
        rows = {
            key: sum(table[key] for table in details["tables"]) for key in ("rows", "rows_repaired", "rows_skipped")
        }
        named = {
            key: [{"file": table["file"], **row} for table in details["tables"] for row in table.pop(key)]
            for key in ("repaired", "skipped")
        }
        return found | rows | details | named
