"""CSV and its kin. Arrow parses the blocks in which every line is one sound row; the others are read line by line."""

import csv
import re
from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pvsignal.errors import InputError
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.decoding import Text
from pvsignal.reading.formats.headers import Dialect
from pvsignal.reading.formats.table import Batch, Table, text_batch

_LINES_IN_ROW = 1_000
_LINE_END = re.compile(rb"\r\n|\r|\n")
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")


def parse_block(
    block: bytes, separator: str, width: int, wanted: Sequence[int], quotes: bool, bare_na: bool = False
) -> pa.Table | None:
    """The wanted fields as text, or None if some row has another number of fields."""
    names = [str(i) for i in wanted]
    try:
        return pa.csv.read_csv(
            pa.BufferReader(block),
            pa.csv.ReadOptions(
                column_names=[str(i) for i in range(width)], use_threads=False, block_size=len(block) + 1
            ),
            pa.csv.ParseOptions(delimiter=separator, quote_char='"' if quotes else False),
            pa.csv.ConvertOptions(
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=["NA"],
                strings_can_be_null=bare_na,
                quoted_strings_can_be_null=False,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None


def body_blocks(text: Text, skip: int) -> Iterator[bytes]:
    """The blocks after the first ``skip`` lines."""
    for block in text.blocks():
        start = 0
        while skip and start < len(block):
            end = _LINE_END.search(block, start)
            start = end.end() if end else len(block)
            skip -= 1
        if start < len(block):
            yield block[start:]


def cut_off(label: str, line: int) -> InputError:
    return InputError(
        f"{label} ends in the middle of a row, at line {line}: it is cut off. Download or export it again."
    )


class Delimited(Table):
    def __init__(self, text: Text, dialect: Dialect) -> None:
        super().__init__(text.member.label, "tsv" if dialect.separator == "\t" else "csv", dialect.header, text.member)
        self.text: Text = text
        self.dialect = dialect
        self.audit.separator = dialect.separator
        # The number of columns up to the last that has a name.
        self._named = max((place for place, name in enumerate(self.header, start=1) if name.strip()), default=0)

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        csv.field_size_limit(max(csv.field_size_limit(), 2 * limits.RECORD_BYTES))
        wanted = [self.position[name] for name in columns]
        line = self.dialect.skip + 1
        held: list[str] = []  # the start of a row whose quoted cell runs on into the next block
        for block in body_blocks(self.text, self.dialect.skip):
            data = None if held else self._sound(block, wanted)
            if data is not None:
                yield Batch(data.rename_columns(columns), range(line, line + len(data)))
                line += len(data)
                continue
            lines = held + _LINE.findall(block.decode())
            batch, used = self._line_by_line(lines, line, columns, last=False)
            yield batch
            held = lines[used:]
            line += used
            if sum(map(len, held)) > limits.RECORD_BYTES:
                raise limits.LimitError(
                    self.label, f"the row at line {line} never ends", f"{limits.RECORD_BYTES:,} bytes"
                )
        yield self._line_by_line(held, line, columns, last=True)[0]

    def _sound(self, block: bytes, wanted: list[int]) -> pa.Table | None:
        """The block as Arrow parses it, or None if some line may not be one sound row."""
        separator = self.dialect.separator
        if not block.endswith(b"\n") or (b"\r" in block and block.count(b"\r") != block.count(b"\r\n")):
            return None
        if b'"' in block:
            last_line = block[block.rfind(b"\n", 0, -1) + 1 :]
            if last_line.count(b'"') % 2 or (self.dialect.quoted and b'\\"' in block):
                return None
        data = parse_block(block, separator, len(self.header), wanted, True, self.dialect.quoted)
        if data is None or len(data) != block.count(b"\n"):
            return None
        spaced = b' "' in block and any(
            pc.any(pc.match_substring_regex(cells, '^ +"')).as_py() for cells in data.columns
        )
        return None if spaced else data

    def _line_by_line(self, lines: list[str], first: int, columns: list[str], last: bool) -> tuple[Batch, int]:
        """The rows in these lines, and how many of the lines they take."""
        wanted = [self.position[name] for name in columns]
        width = len(self.header)
        rows: list[list[str | None]] = []
        numbers = []
        at = 0
        while at < len(lines):
            line = lines[at]
            taken = 1
            cells: list[str] | None = line.rstrip("\r\n").split(self.dialect.separator)
            if '"' in line:
                cells, taken = self._quoted(lines, at)
                if cells is None and taken > len(lines) - at and not last:
                    break
                if cells is None:
                    cells = self._one_line(line)
                    taken = 1
            if cells is None or len(cells) != width:
                cells = self._mended(cells, line, first + at)
            if cells is not None:
                bare_na = self.dialect.quoted and '"NA"' not in line
                rows.append([None if bare_na and cells[i] == "NA" else cells[i] for i in wanted])
                numbers.append(first + at)
            at += taken
        return text_batch(columns, rows, numbers), at

    def _quoted(self, lines: list[str], at: int) -> tuple[list[str] | None, int]:
        """A well-quoted row and its number of lines; else None, with a number past the end if the lines ran out."""
        separator = self.dialect.separator
        width = len(self.header)
        stop = min(len(lines), at + _LINES_IN_ROW)
        reader = csv.reader(
            map(lines.__getitem__, range(at, stop)), delimiter=separator, skipinitialspace=separator != " ", strict=True
        )
        try:
            cells = next(reader)
        except csv.Error as error:
            ran_out = "end of data" in str(error) and stop == len(lines)
            return None, reader.line_num + 1 if ran_out else reader.line_num
        taken = reader.line_num
        # Two stray quotes would make one cell of all the rows between them.
        swallows = taken > 1 and all(line.count(separator) == width - 1 for line in lines[at : at + taken])
        misfit = len(cells) < self._named or any(cells[width:])
        if swallows or (misfit and (taken > 1 or '\\"' in lines[at])):
            return None, 1
        return cells, taken

    def _one_line(self, line: str) -> list[str] | None:
        """A line with quotes that CSV does not allow: R's backslashes, or text after the closing one."""
        separator = self.dialect.separator
        line = line.rstrip("\r\n").replace('\\"', '""')
        cells = next(csv.reader([line + "\n"], delimiter=separator, skipinitialspace=separator != " "))
        return None if cells[-1].endswith("\n") else cells

    def _mended(self, cells: list[str] | None, line: str, number: int) -> list[str] | None:
        """Empty fields past the header's end, or missing under its unnamed end, lose nothing."""
        width = len(self.header)
        if cells is not None and not any(cell.strip() for cell in cells):
            return None
        if cells is not None and len(cells) >= self._named and not any(cell.strip() for cell in cells[width:]):
            if len(cells) > width:
                self.audit.repair(number, "empty fields past the last column")
            return cells + [""] * (width - len(cells))
        if not line.endswith(("\n", "\r")) and (cells is None or len(cells) < width):
            raise cut_off(self.label, number)
        fault = (
            "a quotation mark is never closed" if cells is None else f"{len(cells)} fields where the header has {width}"
        )
        self.audit.skip(number, fault)
        return None
