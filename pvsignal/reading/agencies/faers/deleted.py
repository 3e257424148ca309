"""FDA's lists of deleted cases. They hold for every source in the input that has FAERS's case numbers."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.agencies.faers.listings import Numbers, numbered
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import WINDOWS, Text
from pvsignal.reading.formats.table import Batch, Table, text_batch
from pvsignal.reading.options import ReadOptions
from pvsignal.reading.values.cell_values import whole_numbers
from pvsignal.reports.reports import Reports


class DeletedCases(Table):
    """A list of case ids, one a line, without a header."""

    def __init__(self, member: Member) -> None:
        super().__init__(member.label, "list", ["caseid"], member)
        self.text: Text = Text(member, usual=WINDOWS)

    @staticmethod
    def fits(member: Member) -> bool:
        if not re.search("delet", "/".join((*member.folders[-1:], member.name)), re.I):
            return False
        lines = Text(member, usual=WINDOWS).start().split()[:100]
        return sum(not re.fullmatch(r"\d+(\.0)?[$,]?", line) for line in lines) <= max(1, len(lines) // 2)

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        lines = [line.strip(" \t$,") for line in b"".join(self.text.blocks()).decode().splitlines()]
        cases = {number: case for number, case in enumerate(lines, start=1) if case}
        yield text_batch(columns, [[case] for case in cases.values()], list(cases))


def read_deleted(lists: Iterable[DeletedCases], options: ReadOptions) -> Numbers:
    deleted = [np.empty(0, np.int64)]
    for table in lists:
        table.audit.content = "deleted cases"
        deleted += [cases for _, cases in numbered(table, "caseid", [])]
        table.settle(options.strict)
    return np.concatenate(deleted)


def without_deleted(reports: Reports) -> Reports:
    numbers = whole_numbers(reports.ids)
    clues = reports.audit.clues
    listed = pc.is_in(numbers, pa.array(clues.deleted, pa.int64()))
    clues.removed += map(str, numbers.filter(listed).to_pylist())
    return reports.only(~np.asarray(listed)) if listed.true_count else reports
