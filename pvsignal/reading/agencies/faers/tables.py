"""FAERS's quarterly tables, from 2004 on: which is which, and the steps from them to reports."""

import logging
from collections import Counter
from itertools import chain

from pvsignal.errors import option
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.faers.deleted import DeletedCases
from pvsignal.reading.agencies.faers.dollar import Dollar
from pvsignal.reading.agencies.faers.patients import read_quarter
from pvsignal.reading.agencies.faers.quarters import by_quarter, check_outcomes, check_quarters
from pvsignal.reading.agencies.faers.versions import latest_cases
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import WINDOWS, Text
from pvsignal.reading.formats.headers import sniff
from pvsignal.reading.formats.table import Table, side_by_side
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.tables.ages import warn_of_ages
from pvsignal.reading.tables.columns import known_names
from pvsignal.reports.audit import Audit
from pvsignal.reports.column_names import candidates
from pvsignal.reports.names import column_key
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_DETAILS = {
    "outcomes": ("outccod", "outccode"),
    "indications": ("indipt",),
    "therapy dates": ("startdt",),
    "sources": ("rpsrcod",),
}
_OTHER_TABLES = (*chain.from_iterable(_DETAILS.values()), "dsgdrugseq")


def open_faers(member: Member, options: ReadOptions) -> list[Table] | None:
    """A list of deleted cases, or a table in FDA's own dialect."""
    if DeletedCases.fits(member):
        return [DeletedCases(member)]
    if b"$" not in member.head or member.head.startswith((b"PAR1", b"PK\x03\x04")):
        return None
    text = Text(member, options.encoding, WINDOWS)
    dialect = sniff(text.start(), known_names(options))
    if dialect.separator == "$" and not dialect.quoted and {"primaryid", "isr"} & set(map(column_key, dialect.header)):
        return [Dollar(text, dialect)]
    return None


def faers_content(table: Table) -> str | None:
    """Which of FAERS's tables this is, if it has their columns; 'other' for those that are not needed."""
    if isinstance(table, DeletedCases):
        return "deleted cases"
    if not table.column("primaryid", "isr"):
        return None
    drug = candidates(table.header, "drug")
    event = candidates(table.header, "event")
    if drug and event:
        return None
    if table.column("drugname", "prodai"):
        return "drugs"
    if table.column("pt"):
        return "events"
    if not drug and not event and table.column("caseid", "case") and not table.column(*_OTHER_TABLES):
        return "reports"
    own = (content for content, keys in _DETAILS.items() if table.column(*keys))
    return next(own, "other" if table.column(*_OTHER_TABLES) else None)


def is_faers(tables: list[Table]) -> bool:
    """A user's own tables may borrow FAERS's column names; its separator, or a table of versions, settles it."""
    return any(
        (isinstance(table, Dollar) and faers_content(table))
        or (faers_content(table) == "reports" and table.column("fdadt", "caseversion"))
        or (faers_content(table) == "drugs" and table.column("drugseq") and table.column("rolecod"))
        for table in tables
    )


def read_faers(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    for table in tables:
        table.assume(WINDOWS)
        table.audit.content = faers_content(table) or ""
    held = by_quarter(tables)
    check_quarters(held)
    alone = len(held) == 1
    with_details = audit.details.wanted
    quarters = side_by_side(lambda each: read_quarter(each, held[each], options, alone, with_details), sorted(held))
    for table in tables:
        if table.audit.content not in _DETAILS:
            table.settle(options.strict)
    for quarter in quarters:
        quarter.account(audit)
    warn_of_ages(sum((quarter.lost_ages for quarter in quarters), Counter[str]()), "FAERS's DEMO tables")
    check_outcomes({quarter.number: quarter.has_outcomes for quarter in quarters})
    named = {"drug_if_empty" in table.audit.columns for table in tables if table.audit.content == "drugs"}
    if options.drug_map is None and not options.ingredients and len(named) > 1:
        log.warning(
            "FAERS names products up to 2014Q2 and ingredients from 2014Q3, so one drug may go by several names. "
            f"Leave out {option('ingredients', False)} to join them."
        )
    return latest_cases(quarters, options, audit)


FAERS = Agency(
    "FAERS",
    faers_content,
    read_faers,
    open_faers,
    is_faers,
    numbering="FAERS",
    files=r"(demo|drug|reac)\d\dq\d.*",
    notes=r"(stat|size)\d\dq\d\.txt",
    aids=("deleted cases",),
)
