"""E2B(R2), in which FAERS's XML quarters and the SGML before them are written too."""

import re
from xml.etree.ElementTree import Element

from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.json_records import Record
from pvsignal.reading.formats.xml_records import Document
from pvsignal.reading.tables.dates import evident_date

ROOTS = ("ichicsr", "safetyreport")
_AFTER_HEADER = re.compile(
    rb"</ichicsrmessageheader>(\s*)(</patient>\s*</safetyreport>|(?=<safetyreport(?:id|version)>))"
)


class R2(Document):
    def __init__(self, member: Member, encoding: str | None) -> None:
        super().__init__(member, encoding, "E2B(R2)", "safetyreport")

    def mended_start(self, block: bytes) -> bytes:
        """One of FDA's SGML files closes a report before the first, and another does not open the first."""
        if not (found := _AFTER_HEADER.search(block, 0, 10_000)):
            return block
        fault = "end tags before the first report" if found[2] else "the first report has no start tag"
        self.audit.repair(block.count(b"\n", 0, found.end(1)) + 1, fault)
        mended = b"\n" * found[2].count(b"\n") if found[2] else b"<safetyreport>"
        return block[: found.end(1)] + mended + block[found.end() :]


def record_of(report: Element) -> Record:
    """A company may give only the lowest level term, or a date of birth for an age."""
    record = _nested(report)
    for patient in _groups(record, "patient"):
        reactions = _groups(patient, "reaction")
        for reaction in reactions:
            terms = (_text(reaction, key) for key in ("reactionmeddrapt", "reactionmeddrallt", "primarysourcereaction"))
            reaction["reactionmeddrapt"] = next(filter(None, terms), "")
        if "patientbirthdate" in patient and not _text(patient, "patientonsetage"):
            onsets = [_text(reaction, "reactionstartdate") for reaction in reactions]
            patient |= age_at(_text(patient, "patientbirthdate"), onsets)
    return record


def age_at(birth: str, onsets: list[str]) -> Record:
    """The age in days at the first reaction, if both dates are whole."""
    first = min(filter(None, onsets), default="")
    born, began = (evident_date(day[:8]) if len(day) >= 8 else None for day in (birth, first))
    return {"patientonsetage": str((began - born).days), "patientonsetageunit": "804"} if born and began else {}


def _nested(element: Element) -> Record:
    record: Record = {}
    groups: dict[str, list[Record]] = {}
    for child in element:
        if len(child):
            groups.setdefault(child.tag, []).append(_nested(child))
        else:
            record[child.tag] = child.text
    return record | groups if groups else record


def _groups(record: Record, name: str) -> list[Record]:
    return found if isinstance(found := record.get(name), list) else []


def _text(record: Record, name: str) -> str:
    return found.strip() if isinstance(found := record.get(name), str) else ""
