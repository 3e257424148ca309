"""Tables that come with types: Parquet files and DataFrames."""

import hashlib
import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pvsignal.reading.formats import limits
from pvsignal.reading.formats.archives import Member, damage_explained, opened
from pvsignal.reading.formats.limits import LimitError
from pvsignal.reading.formats.table import LISTS, Batch, Table, mixed_column
from pvsignal.reports.audit import Input
from pvsignal.reports.column_names import candidates
from pvsignal.reports.converted import converted_from

if TYPE_CHECKING:
    import pandas as pd


class Parquet(Table):
    """Folders named ``year=2021`` above the file give it further columns."""

    def __init__(self, member: Member) -> None:
        with damage_explained(member.label, pa.ArrowException):
            self._content = member.whole()
            with opened(self._content) as stream, pq.ParquetFile(stream) as file:
                self._metadata = file.metadata
                self._names = file.schema_arrow.names
            self.converted = converted_from(self._metadata.metadata, member.label)
            _check_size(self._metadata, member)
        pairs = (unquote(folder).partition("=") for folder in member.folders if re.match(r"\w[^=]*=", folder))
        self._partition = {key: value for key, _, value in pairs if key not in self._names}
        super().__init__(member.label, "parquet", [*self._names, *self._partition], member)

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        names = [[*self._names, *self._partition][self.position[column]] for column in columns]
        stored = [name for name in names if name in self._names]
        settings = {"metadata": self._metadata, "page_checksum_verification": True}
        with (
            damage_explained(self.label, pa.ArrowException, KeyError),
            _native(self._content) as stream,
            pq.ParquetFile(stream, read_dictionary=self._repetitive(), **settings) as file,
        ):
            row = 1
            for group in range(self._metadata.num_row_groups):
                data = file.read_row_group(group, columns=stored)
                for column in data.columns:
                    column.validate(full=True)
                arrays = [data[name] if name in stored else self._constant(name, len(data)) for name in names]
                yield Batch(pa.table(arrays, names=columns), range(row, row + len(data)))
                row += len(data)

    def _repetitive(self) -> list[str]:
        """The text columns that are read as dictionaries, so that no name is ever spelt out once for each mention."""
        schema = self._metadata.schema
        leaves = [schema.column(i) for i in range(len(schema))]
        first = self._metadata.row_group(0) if self._metadata.num_row_groups else None
        distinct = {
            leaf.path
            for i, leaf in enumerate(leaves)
            if first and candidates([leaf.path], "id") and _seldom_repeats(first.column(i))
        }
        return [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY" and leaf.path not in distinct]

    def _constant(self, name: str, rows: int) -> pa.Array:
        value = "" if self._partition[name] == "__HIVE_DEFAULT_PARTITION__" else self._partition[name]
        return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [value])


def _native(content: str | io.BytesIO) -> pa.NativeFile:
    """Wholly Arrow's own: if one of its threads frees a Python object while Python exits, the process may abort."""
    if isinstance(content, str):
        return pa.OSFile(os.fsencode(content))
    copy = pa.BufferOutputStream()
    copy.write(content.getvalue())
    return pa.BufferReader(copy.getvalue())


def _seldom_repeats(chunk: pq.ColumnChunkMetaData) -> bool:
    return bool(not chunk.has_dictionary_page or chunk.total_uncompressed_size > 8 * chunk.num_values)


def _check_size(metadata: pq.FileMetaData, member: Member) -> None:
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    packed = min(sum(chunk.total_compressed_size for chunk in chunks), member.origin.size)
    limits.check_expansion(member.label, packed, sum(chunk.total_uncompressed_size for chunk in chunks))
    values = sum(chunk.num_values for chunk in chunks)
    if values > max(limits.EXPANSION_FREE_BYTES, limits.EXPANSION * packed):
        raise LimitError(member.label, f"{packed:,} bytes expand to {values:,} values", f"{limits.EXPANSION} times")


class Frame(Table):
    """A DataFrame, as it was when this was made. An index that has a name is a column."""

    def __init__(self, frame: "pd.DataFrame", label: str) -> None:
        levels = [(name, frame.index.get_level_values(i)) for i, name in enumerate(frame.index.names)]
        columns = [(name, level) for name, level in levels if name is not None and name not in frame.columns]
        columns += [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
        super().__init__(label, "dataframe", [str(name) for name, _ in columns])
        self._data = pa.table([_column(values) for _, values in columns], names=self.header)
        self._first = self.fingerprint("")

    def fingerprint(self, use: str) -> Input:
        """The hash of the columns in Arrow's stream format."""
        sink = _Hashing()
        with pa.ipc.new_stream(pa.PythonFile(sink, mode="w"), self._data.schema) as writer:
            writer.write_table(self._data.combine_chunks())
        return Input(self.label, sink.size, sink.digest.hexdigest(), use)

    def held_still(self) -> bool:
        """Arrow shares a DataFrame's numbers with it, so another thread could change them under the reader."""
        return self.fingerprint("") == self._first

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        yield Batch(self._data.select(columns), range(1, len(self._data) + 1))


class _Hashing:
    closed = False

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.size = 0

    def write(self, data: bytes) -> None:
        self.digest.update(data)
        self.size += len(data)


def _column(values: Any) -> pa.Array:
    import pandas as pd

    # Arrow would take a string among lists for a list of letters.
    kinds = set(map(type, values)) if values.dtype == object else set()
    if str not in kinds or not any(issubclass(kind, LISTS) for kind in kinds):
        with suppress(pa.ArrowException, TypeError, ValueError, OverflowError):
            return pa.array(values, from_pandas=True)
    return mixed_column([None if value is pd.NA or value is pd.NaT else value for value in values])
