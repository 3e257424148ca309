"""E2B files as two sources: FDA's own quarters, whose ids are FAERS's case numbers, and anyone else's exports."""

import logging
import re
from collections.abc import Iterator

import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.e2b import r2, r3
from pvsignal.reading.agencies.faers.deleted import without_deleted
from pvsignal.reading.agencies.openfda.records import read_records
from pvsignal.reading.agencies.worldwide import with_shared_numbers
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.json_records import Record
from pvsignal.reading.formats.table import NotATableError, Table
from pvsignal.reading.formats.xml_records import Document, root_of
from pvsignal.reading.meddra import warn_of_codes
from pvsignal.reading.options import ReadOptions
from pvsignal.reports.audit import Audit
from pvsignal.reports.names import quoted
from pvsignal.reports.reports import Reports

log = logging.getLogger("pvsignal")

_REPORTS = "drugs and events"


def _opens(member: Member, options: ReadOptions) -> list[Table] | None:
    root = root_of(member)
    if root in ("ichicsrack", "MCCI_IN200101UV01"):
        raise NotATableError(f"{member.label} acknowledges reports, and holds none. Give the files that were sent.")
    if root in r2.ROOTS:
        return [r2.R2(member, options.encoding)]
    if root in r3.ROOTS:
        return [r3.R3(member, options.encoding)]
    if root and re.search(rb"<(safetyreport|PORR_IN049016UV)[\s>]", member.head):
        raise InputError(
            f"{member.label} has E2B reports inside {quoted(root)}; expected {r2.ROOTS[0]} or {r3.ROOTS[0]} as its "
            "root. Export it again."
        )
    if not root and member.found and member.name.lower().endswith(".xml"):
        log.warning("%s is not XML, or is cut off. If it should hold reports, export it again.", member.label)
    return None


def _from_fda(table: Table) -> bool:
    return isinstance(table, r2.R2) and b"FDA-Public Use" in table.text.member.head


def _records(table: Table) -> Iterator[tuple[int, Record]]:
    assert isinstance(table, Document)
    if isinstance(table, r3.R3):
        records = (record for message in table.elements() for record in r3.records_of(message))
    else:
        records = (r2.record_of(report) for report in table.elements())
    return enumerate(records, start=1)


def _read_exports(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    reports = read_records(((table, _records(table)) for table in tables), options, audit)
    warn_of_codes(reports.events, options)
    return with_shared_numbers(reports)


def _read_quarters(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    reports = without_deleted(read_records(((table, _records(table)) for table in tables), options, audit))
    if old := pc.sum(pc.match_substring_regex(reports.ids, r"^\d+-[\dXx]$")).as_py():
        log.warning(
            "%s reports are from before 2012Q4, when FDA's SGML gave no case number, so each follow-up counts as "
            "another report. The ASCII files of those quarters join them.",
            f"{old:,}",
        )
    return reports


FAERS_XML = Agency(
    "FAERS XML",
    lambda table: _REPORTS if _from_fda(table) else None,
    _read_quarters,
    _opens,
    numbering="FAERS",
    files=r"(\d_)?adr\d\d[qm]\d.*\.(xml|sgm)",
)
E2B = Agency(
    "E2B",
    lambda table: _REPORTS if isinstance(table, r2.R2 | r3.R3) else None,
    _read_exports,
    _opens,
    notes=r".*\.(dtd|dcl|ent|xsd|xslt?)",
)
