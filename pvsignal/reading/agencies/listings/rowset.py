"""A table as Oracle's reporting tool, which serves EudraVigilance, exports it to XML: a schema, then the rows."""

import html
import re
from collections.abc import Iterator
from itertools import islice

from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.json_records import AT_ONCE
from pvsignal.reading.formats.table import Batch, Table, text_batch
from pvsignal.reading.formats.xml_records import Document, root_of
from pvsignal.reading.options import ReadOptions

_DECLARED = re.compile(r"""<(?:\w+:)?element\s((?:"[^"]*"|'[^']*'|[^>"'])*+)>""")
_ATTRIBUTE = re.compile(r"""([\w-]+)\s*=\s*("[^"]*"|'[^']*')""")


class Rowset(Document):
    def __init__(self, member: Member, encoding: str | None) -> None:
        super().__init__(member, encoding, "xml", "R")
        declared = (dict(_ATTRIBUTE.findall(each)) for each in _DECLARED.findall(self.text.start()))
        columns = [each for each in declared if "columnHeading" in each and each.get("name", "")[1:-1].isidentifier()]
        self._tags = [each["name"][1:-1] for each in columns]
        self._name_columns([html.unescape(each["columnHeading"][1:-1]) for each in columns])

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        tags = [self._tags[self.position[name]] for name in columns]
        elements = self.elements()
        first = 1
        while rows := [[row.findtext(tag, "") for tag in tags] for row in islice(elements, AT_ONCE)]:
            yield text_batch(columns, rows, range(first, first + len(rows)))
            first += len(rows)


def open_rowset(member: Member, options: ReadOptions) -> list[Table] | None:
    table = Rowset(member, options.encoding) if root_of(member) == "RS" else None
    return [table] if table and table.header else None
