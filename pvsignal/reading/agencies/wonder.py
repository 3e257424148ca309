"""What CDC WONDER exports of VAERS: an ordinary table, with rows of totals in it and notes below it."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import WINDOWS, Text
from pvsignal.reading.formats.delimited import Delimited
from pvsignal.reading.formats.headers import sniff
from pvsignal.reading.formats.table import Batch, Table
from pvsignal.reading.options import ReadOptions

_HEADER = re.compile(rb'(\xef\xbb\xbf)?"?Notes"?[\t,][^\r\n]*(VAERS ID|Vaccine|Symptoms)[^\r\n\t,]* Code\b')
_NOTES = re.compile(rb'^"?---"?[\t,]*\r?$', re.M)


class _AboveNotes(Text):
    def blocks(self, end: bytes = b"\n") -> Iterator[bytes]:
        for block in super().blocks(end):
            notes = _NOTES.search(block)
            yield block[: notes.start()] if notes else block
            if notes:
                return


class _Export(Delimited):
    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        for batch in super()._batches(list(dict.fromkeys([*columns, "Notes"]))):
            is_row = np.asarray(pc.not_equal(batch.data["Notes"], "Total").fill_null(True))
            data = batch.data.select(columns).filter(is_row)
            if "VAERS ID" in columns:  # a report and its follow-ups are 0900000-1, 0900000-2 and so on
                ids = pc.replace_substring_regex(data["VAERS ID"], r"-\d+$", "")
                data = data.set_column(columns.index("VAERS ID"), "VAERS ID", ids)
            yield Batch(data, np.asarray(batch.lines, np.int64)[is_row])


def open_wonder(member: Member, options: ReadOptions) -> list[Table] | None:
    if not _HEADER.match(member.head):
        return None
    text = _AboveNotes(member, options.encoding, WINDOWS)
    return [_Export(text, sniff(text.start().splitlines()[0], ()))]
