"""JSON: one record a line, an array of records, or an object that has them under ``results``."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvsignal.errors import InputError, option
from pvsignal.reading.formats import limits
from pvsignal.reading.formats.archives import Stream
from pvsignal.reading.formats.decoding import Text
from pvsignal.reading.formats.delimited import cut_off
from pvsignal.reading.formats.limits import LimitError
from pvsignal.reading.formats.table import OBJECTS, Batch, NotATableError, Table, cell_text, is_list, mixed_column
from pvsignal.reports.names import listed

Record = dict[str, Any]

AT_ONCE = 20_000
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


class Records(Table):
    """A table's columns are the keys of all its records; openFDA's nested records are taken one by one instead."""

    def __init__(self, text: Text) -> None:
        start = text.start().lstrip()
        self.text: Text = text
        self._by_line = _is_by_line(start)
        self._prefix = self._place(start)
        super().__init__(text.member.label, "json lines" if self._by_line else "json", [], text.member)
        first = [record for _, record in islice(self._values(), 20) if isinstance(record, dict)]
        if not first:
            raise NotATableError(
                f"{self.label} is JSON, but has no records where they are looked for: one a line, in an array, or "
                'under "results". Save them in one of those ways.'
            )
        self.is_openfda = any("safetyreportid" in each and isinstance(each.get("patient"), dict) for each in first)
        if len(first) == 1 and _holds_only_tables(first[0]):
            raise NotATableError(
                f"{self.label} is one JSON object that keeps lists of records under {listed(first[0], 3)}; expected "
                "the records themselves. Join those lists into one array, and save that."
            )
        self._pieces = [] if self.is_openfda else list(self._as_columns())
        self._keys = list(dict.fromkeys(key for _, columns in self._pieces for key in columns))
        self._name_columns([cell_text(key) or "" for key in self._keys])
        self.audit.rows = self.audit.rows_skipped

    def _place(self, start: str) -> str:
        """Where in the document its records are."""
        return "item" if start.startswith("[") else "results.item"

    def records(self) -> Iterator[tuple[int, Record]]:
        """Each record with its line, or with its place in the array."""
        for number, record in self._values():
            if isinstance(record, dict):
                yield number, record
            else:
                self.audit.skip(number, "it is not a whole JSON object")

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        pieces = self._pieces
        self._pieces = []
        keys = {name: self._keys[self.position[name]] for name in columns}
        data = {
            name: _joined([own.get(key, pa.nulls(len(lines), pa.string())) for lines, own in pieces])
            for name, key in keys.items()
        }
        yield Batch(pa.table(data), np.concatenate([lines for lines, _ in pieces]))

    def _as_columns(self) -> Iterator[tuple[NDArray[np.int64], dict[str, pa.Array]]]:
        """Some records at a time: as Python objects they take many times the memory."""
        records = self.records()
        while rows := list(islice(records, AT_ONCE)):
            keys = dict.fromkeys(key for _, record in rows for key in record)
            limits.check_columns(self.label, len(keys))
            columns = {key: _column([record.get(key) for _, record in rows]) for key in keys}
            yield np.array([number for number, _ in rows]), columns

    def _values(self) -> Iterator[tuple[int, Any]]:
        return self._lines() if self._by_line else enumerate(self._items(), start=1)

    def _lines(self) -> Iterator[tuple[int, Any]]:
        lines = (line for block in self.text.blocks() for line in block.splitlines(keepends=True))
        for number, line in enumerate(lines, start=1):
            if line.count(b"[") + line.count(b"{") > limits.JSON_DEPTH:
                _Depth(self.label).check(line)
            try:
                yield number, json.loads(line.decode().lstrip("\ufeff"), strict=False)
            except ValueError:
                if line.strip() and not line.endswith((b"\n", b"\r")):
                    raise cut_off(self.label, number) from None
                if line.strip():
                    yield number, None

    def _items(self) -> Iterator[Any]:
        import ijson

        depth = _Depth(self.label)
        since_item = 0

        def checked() -> Iterator[bytes]:
            nonlocal since_item
            for chunk in self.text.chunks():
                limits.check_record(self.label, since_item)
                since_item += len(chunk)
                depth.check(chunk)
                yield chunk

        try:
            for item in ijson.items(Stream(checked()), self._prefix, multiple_values=True, buf_size=1 << 18):
                since_item = 0
                yield item
        except InputError:
            raise
        except (ijson.JSONError, ValueError, ArithmeticError) as error:
            detail = re.split(r"\n|\\n", str(error))[0].removeprefix("b'")[:80]
            remedy = (
                f"Name its encoding with {option('encoding')}." if "UTF8" in detail else "Download or export it again."
            )
            raise InputError(f"{self.label} is damaged or cut-off JSON ({detail}). {remedy}") from None


class _Depth:
    """Follows the nesting through the chunks of a document, ahead of the parser."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._depth = 0
        self._quotes = 0
        self._escape = b""

    def check(self, chunk: bytes) -> None:
        plain = (self._escape + chunk).replace(b"\\\\", b"")
        self._escape = b"\\" if plain.endswith(b"\\") else b""
        marks = np.frombuffer(plain.replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
        quotes = marks == ord('"')
        brackets = marks[~quotes & (np.bitwise_xor.accumulate(quotes) == bool(self._quotes % 2))]
        depths = self._depth + np.cumsum(np.where((brackets == ord("[")) | (brackets == ord("{")), 1, -1))
        if depths.max(initial=0) > limits.JSON_DEPTH:
            raise LimitError(self._label, f"its JSON is nested {depths.max():,} deep", f"{limits.JSON_DEPTH}")
        self._depth = depths[-1] if len(depths) else self._depth
        self._quotes += int(np.count_nonzero(quotes))


def _is_by_line(start: str) -> bool:
    """Whether one of the first lines is a record by itself. (The very first may be the damaged one.)"""
    if start.startswith("{"):
        for line in re.split(r"[\r\n]+", start, maxsplit=3)[:3]:
            with suppress(ValueError, RecursionError):
                if line.startswith("{"):
                    return not isinstance(json.loads(line, strict=False).get("results"), list)
    return bool(re.match(r'\{\s*"(?!meta"|results")[^\n]*\Z', start)) and '"results"' not in start


def _holds_only_tables(record: Record) -> bool:
    items = [item for value in record.values() for item in (value if isinstance(value, list) else [None])]
    return bool(items) and all(isinstance(item, dict) for item in items)


def _column(values: list[Any]) -> pa.Array:
    """Objects stay objects, so that they are refused as names and not spelt out as text."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds in ({str}, {int}, {list}):  # the usual columns, which Arrow takes many times faster
        with suppress(pa.ArrowException, ValueError, OverflowError):
            array = pa.array(values, pa.list_(pa.string()) if list in kinds else None)
            return array.cast(pa.string()) if int in kinds else array
    nested = any(
        isinstance(item, dict | list) for value in values for item in (value if type(value) is list else [value])
    )
    return pa.nulls(len(values), OBJECTS) if nested else mixed_column(values)


def _joined(pieces: list[pa.Array]) -> pa.ChunkedArray:
    """One column of objects if any piece has them, else of lists if any has those, else of text."""
    if any(piece.type == OBJECTS for piece in pieces):
        pieces = [pa.nulls(len(piece), OBJECTS) for piece in pieces]
    elif any(is_list(piece.type) for piece in pieces):
        pieces = [
            piece if is_list(piece.type) else pa.ListArray.from_arrays(np.arange(len(piece) + 1, dtype=np.int32), piece)
            for piece in pieces
        ]
    return pa.chunked_array(pieces)
