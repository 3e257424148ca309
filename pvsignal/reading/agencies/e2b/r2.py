"""E2B(R2), in which FAERS's XML quarters and the SGML before them are written too."""

import re
from collections.abc import Iterator

from pvsignal.reading.agencies.openfda.elements import NAMES, Run
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.xml_records import Document

ROOTS = ("ichicsr", "safetyreport")
_AFTER_HEADER = re.compile(
    rb"</ichicsrmessageheader>(\s*)(</patient>\s*</safetyreport>|(?=<safetyreport(?:id|version)>))"
)


class R2(Document):
    def __init__(self, member: Member, encoding: str | None) -> None:
        super().__init__(member, encoding, "E2B(R2)", "safetyreport")

    def mended_start(self, block: bytes) -> bytes:
        """One of FDA's SGML files closes a report before the first, and another does not open the first."""
        found = _AFTER_HEADER.search(block, 0, 10_000)
        if not found:
            return block
        fault = "end tags before the first report" if found[2] else "the first report has no start tag"
        self.audit.repair(block.count(b"\n", 0, found.end(1)) + 1, fault)
        mended = b"\n" * found[2].count(b"\n") if found[2] else b"<safetyreport>"
        return block[: found.end(1)] + mended + block[found.end() :]

    def runs(self) -> Iterator[Run]:
        return (Run(*each) for each in self.flattened(NAMES))
