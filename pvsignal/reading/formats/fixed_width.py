"""Text with no header, in which each field has its place on the line."""

from collections.abc import Iterator, Mapping
from itertools import accumulate

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.formats.decoding import Text
from pvsignal.reading.formats.delimited import cut_off
from pvsignal.reading.formats.table import Batch, Table


class FixedWidth(Table):
    """``widths`` has the first fields in their order. An editor may have trimmed the spaces that end a line."""

    def __init__(self, text: Text, widths: Mapping[str, int]) -> None:
        super().__init__(text.member.label, "fixed width", list(widths), text.member)
        self.text: Text = text
        ends = dict(zip(widths, accumulate(widths.values()), strict=True))
        self._places = {name: (end - widths[name], end) for name, end in ends.items()}

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        number = 1
        shortest = None
        for block in self.text.blocks():
            lines = pa.array(block.splitlines(), pa.binary()).cast(pa.string())
            sizes = pc.utf8_length(lines)
            if not block.endswith((b"\n", b"\r")) and block.strip() and sizes[-1].as_py() < (shortest or 0):
                raise cut_off(self.label, number)
            if len(set(pc.unique(sizes).to_pylist()) - {0}) == 1 and shortest != 0:
                shortest = pc.max(sizes).as_py()
            else:
                shortest = 0  # the lines vary, so a short one proves nothing
            cells = {name: pc.utf8_slice_codeunits(lines, *self._places[name]) for name in columns}
            data = pa.table({name: pc.utf8_trim_whitespace(texts) for name, texts in cells.items()})
            yield Batch(data, range(number, number + len(lines)))
            number += len(lines)
