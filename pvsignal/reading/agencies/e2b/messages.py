"""E2B files as two sources: FDA's own quarters, whose ids are FAERS's case numbers, and anyone else's exports."""

import logging
import re

import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.agencies.agency import Agency
from pvsignal.reading.agencies.e2b import r2, r3
from pvsignal.reading.agencies.faers.deleted import without_deleted
from pvsignal.reading.agencies.openfda.records import read_records
from pvsignal.reading.agencies.worldwide import with_shared_numbers
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.table import NotATableError, Table
from pvsignal.reading.formats.xml_records import root_of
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
    if root in r3.ROOTS and re.search(rb"VICH|PORR_IN04900\dUV", member.head) and b"PORR_IN049016UV" not in member.head:
        raise InputError(
            f"{member.label} holds veterinary or other HL7 reports, not ICH E2B(R3), and cannot be read. Export its "
            "cases as a table with the columns report_id, drugs and events."
        )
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


def _read(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    files = ((table, table.runs()) for table in tables if isinstance(table, r2.R2 | r3.R3))
    return read_records(files, options, audit)


def _read_exports(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    reports = _read(tables, options, audit)
    warn_of_codes(reports.events, options)
    return with_shared_numbers(reports)


def _read_quarters(tables: list[Table], options: ReadOptions, audit: Audit) -> Reports:
    reports = without_deleted(_read(tables, options, audit))
    old = pc.sum(pc.match_substring_regex(reports.ids, r"^\d+-[\dXx]$")).as_py()
    if old:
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
