"""What every format is read as: a header, and batches of rows that know which lines they came from."""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats.archives import Member
from pvsignal.reading.formats.decoding import Text
from pvsignal.reading.formats.limits import check_cell, check_columns
from pvsignal.reading.formats.time_zones import has_zone, zoned_text
from pvsignal.reports.audit import TableAudit
from pvsignal.reports.column_names import element_key
from pvsignal.reports.converted import Converted
from pvsignal.reports.names import column_key, quoted, tidy
from pvsignal.threads import Pool

log = logging.getLogger("pvsignal")

TOLERATED = 0.01  # the share of a file's rows that may be skipped
_SHOWN = 10
_THREADS = 4
LISTS = (list, tuple, set, frozenset, np.ndarray)
OBJECTS = pa.struct([("object", pa.null())])  # the type of a column whose cells are no values, and cannot be used

Item = TypeVar("Item")
Result = TypeVar("Result")


class NotATableError(InputError):
    """A file is of another kind. That is an error if it was named, but not if it merely lies in a folder."""


@dataclass(frozen=True)
class Batch:
    """Rows, and for each the line on which it starts (or its number, in a format without lines)."""

    data: pa.Table
    lines: Sequence[int] | NDArray[np.int64]


class Table:
    """Subclasses give ``_batches``; they count in the audit only the rows that they repair or skip."""

    text: Text | None = None
    converted: Converted | None = None
    is_cut_short = False  # by its own account

    def __init__(self, label: str, format: str, header: Sequence[str], member: Member | None = None) -> None:
        self.label = label
        self.member = member
        self.found = member is not None and member.found
        self.audit = TableAudit(label, format)
        self._name_columns(header)

    def _name_columns(self, header: Sequence[str]) -> None:
        check_columns(self.label, len(header))
        self.header: list[str] = []
        self.position: dict[str, int] = {}
        seen: Counter[str] = Counter()
        for position, name in enumerate(map(tidy, header)):
            seen[name] += 1
            name += " " * (seen[name] - 1)  # still the same name to whoever matches it, so a doubled column is noticed
            self.header.append(name)
            self.position[name] = position
        self.keys = {column_key(name): name for name in reversed(self.header)}
        for name in self.header:
            self.keys.setdefault(element_key(name), name)

    def keep_only(self, keys: Collection[str]) -> None:
        """Make the table seem to have no other columns."""
        self.header = [name for name in self.header if column_key(name) in keys]
        self.keys = {key: name for key, name in self.keys.items() if name in self.header}

    def column(self, *keys: str) -> str | None:
        """The column with the first of these keys that is there."""
        return next((self.keys[key] for key in keys if key in self.keys), None)

    def where(self, column: str) -> str:
        """A column as a message begins with it."""
        return f"The column {quoted(column)} of {self.label}"

    def assume(self, encoding: str) -> None:
        """Say which code page the file's publisher uses."""
        if self.text:
            self.text.assume(encoding)

    def batches(self, columns: Sequence[str]) -> Iterator[Batch]:
        """The named columns, once."""
        columns = list(dict.fromkeys(columns))
        skipped = self.audit.rows_skipped
        wanted = set(columns)
        self.audit.columns_not_read = [name for name in self.header if name.strip() and name not in wanted]
        for batch in self._batches(columns):
            self.audit.rows += len(batch.lines) + self.audit.rows_skipped - skipped
            for chunk in chain.from_iterable(column.chunks for column in batch.data.columns):
                check_cell(self.label, _longest(chunk))
            yield batch
            skipped = self.audit.rows_skipped
        self.audit.rows += self.audit.rows_skipped - skipped
        if self.text:
            self.audit.encoding = self.text.encoding or "utf-8"

    def read(self, columns: Sequence[str]) -> Batch:
        batches = [batch for batch in self.batches(columns) if len(batch.lines)]
        if not batches:
            return Batch(pa.table({name: pa.array([], pa.string()) for name in columns}), range(0))
        data = pa.concat_tables(batch.data for batch in batches)
        first = batches[0].lines
        last = batches[-1].lines
        if all(isinstance(batch.lines, range) for batch in batches) and last[-1] - first[0] < len(data):
            return Batch(data, range(first[0], last[-1] + 1))
        return Batch(data, np.concatenate([np.asarray(batch.lines, np.int64) for batch in batches]))

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        raise NotImplementedError

    def settle(self, strict: bool) -> None:
        """After reading: name the skipped rows, or raise if there are too many."""
        audit = self.audit
        text = self.text
        if text and text.example:
            log.warning(
                f"%s is not UTF-8 and was read as %s (%r). If names look wrong, give {option('encoding')}.",
                *(self.label, text.encoding, text.example[:40]),
            )
        if not audit.rows_skipped:
            return
        audit.skipped.sort(key=lambda row: row["line"])
        unit = "line" if text else "row"
        named = [f"{self.label}, {unit} {row['line']}: {row['reason']}" for row in audit.skipped[:_SHOWN]]
        if strict or audit.rows_skipped > TOLERATED * audit.rows:
            allowed = f"{option('strict', True)} allows none" if strict else f"at most {TOLERATED:.0%} may be skipped"
            others = ", ".join(str(row["line"]) for row in audit.skipped[1:_SHOWN])
            raise InputError(
                f"{named[0]}{f' (see also {others})' if others else ''}. {audit.rows_skipped:,} of its {audit.rows:,} "
                f"rows cannot be read, and {allowed}. Mend them, or export the file again."
            )
        for row in named:
            log.warning("Skipped %s.", row)
        if audit.rows_skipped > len(named):
            more = audit.rows_skipped - len(named)
            log.warning("Skipped %s more in %s; `pvsignal inspect --format json` lists them.", f"{more:,}", self.label)


def side_by_side(read: Callable[[Item], Result], tables: Sequence[Item]) -> list[Result]:
    """Read several tables on threads: unzipping and parsing release the GIL. The first table's error comes first."""
    if len(tables) == 1:
        return [read(tables[0])]
    with Pool(min(_THREADS, pa.cpu_count())) as pool:
        return list(pool.map(read, tables))


def text_batch(columns: Sequence[str], rows: Sequence[Sequence[str | None]], lines: Sequence[int]) -> Batch:
    """A batch from rows that hold just the named columns."""
    data = {name: pa.array([row[i] for row in rows], pa.string()) for i, name in enumerate(columns)}
    return Batch(pa.table(data), lines)


def cell_text(value: object) -> str | None:
    """A value from a workbook, JSON or a DataFrame, as a CSV file would have it."""
    if value is None or (isinstance(value, float) and value != value):
        return None
    text = str(int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value)
    return text if text.isascii() else text.encode(errors="replace").decode()  # JSON allows half a character


def mixed_column(values: Sequence[Any]) -> pa.Array:
    """Python values of any kinds as text, or as lists of text if any is a list."""
    if not any(isinstance(value, LISTS) for value in values):
        return pa.array([cell_text(value) for value in values], pa.string())
    lists = [value if isinstance(value, LISTS) else [value] for value in values]
    return pa.array([[cell_text(item) for item in items] for items in lists], pa.list_(pa.string()))


def is_list(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)


def is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def as_text(column: pa.ChunkedArray | pa.Array) -> pa.ChunkedArray | pa.Array:
    """Any flat column as strings, with NaN as null."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_duration(column.type):
        seconds = column.cast(pa.duration("s"), safe=False).cast(pa.int64())
        return pc.binary_join_element_wise(pc.divide(seconds, 86_400.0).cast(pa.string()), "days", " ")
    if pa.types.is_floating(column.type):
        column = column.cast(pa.float64()) if pa.types.is_float16(column.type) else column
        column = pc.if_else(pc.is_nan(column), None, column)
    return zoned_text(column) if has_zone(column.type) else column.cast(pa.string())


def encoded(column: pa.ChunkedArray | pa.Array) -> pa.DictionaryArray:
    """Any flat column as one dictionary of strings."""
    if not (pa.types.is_dictionary(column.type) and pa.types.is_string(column.type.value_type)):
        column = pc.dictionary_encode(as_text(column))
    elif isinstance(column, pa.ChunkedArray) and column.type.index_type != pa.int32():
        column = column.cast(pa.dictionary(pa.int32(), pa.string()))
    return one_array(column)


def one_array(column: pa.ChunkedArray | pa.Array) -> pa.Array:
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def stacked(columns: Sequence[pa.ChunkedArray]) -> pa.ChunkedArray:
    """One column from those of several tables: as text, unless all are of one type."""
    if len({column.type for column in columns}) > 1:
        columns = [as_text(column) for column in columns]
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)


def _longest(array: pa.Array) -> int:
    if is_list(array.type):
        return _longest(array.values)
    if pa.types.is_dictionary(array.type):
        return _longest(array.dictionary)
    if pa.types.is_string(array.type) or pa.types.is_large_string(array.type) or pa.types.is_binary(array.type):
        return pc.max(pc.binary_length(array)).as_py() or 0
    return 0
