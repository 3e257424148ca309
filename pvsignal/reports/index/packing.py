"""Values as JSON, with their arrays set aside as blocks of bytes. Unpacking runs no stored code.

An array is stored as it lies in memory, so that it is used without a copy. The fields that a record defers are
compressed instead. A record is stored as the name of its class and its fields. It must be a dataclass or a named tuple
of this package that is already loaded, and it gets its fields back without a call to its ``__init__``.
"""

import sys
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from pvsignal.reports.index.deferring import Deferring

_PLAIN = {str, int, float, bool, type(None)}
_COLLECTIONS: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


def packed(value: Any, add_block: Callable[[Any], int]) -> Any:
    """``add_block`` stores some bytes, and returns their number."""

    def pack(value: Any, compress: bool = False) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if isinstance(value, np.ndarray) and compress:
            narrow, are_steps = _narrowed(value)
            return ["integers", pack(pa.array(narrow), compress), value.dtype.str, are_steps]
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            order = "F" if np.ndim(value) > 1 and not value.flags.c_contiguous and value.flags.f_contiguous else "C"
            block = add_block(np.ravel(value, order).view(np.uint8))  # type: ignore[call-overload]
            about = np.lib.format.dtype_to_descr(value.dtype), value.shape, order, isinstance(value, np.generic)
            return ["numpy", block, pack(about)]
        if isinstance(value, pa.Array):
            return ["array", add_block(_streamed(pa.chunked_array([value]), compress))]
        if isinstance(value, pa.ChunkedArray):
            return ["column", add_block(_streamed(value, compress))]
        if isinstance(value, pa.Table):
            return ["table", value.column_names, [pack(column, compress) for column in value.columns]]
        if is_dataclass(kind) or hasattr(kind, "_fields"):
            names = [field.name for field in fields(kind) if field.init] if is_dataclass(kind) else kind._fields
            own = {name: pack(getattr(value, name), name in _deferred(kind)) for name in names}
            return ["record", kind.__module__, kind.__name__, own]
        if isinstance(value, dict):
            return ["dict", [[pack(key), pack(each)] for key, each in value.items()]]
        if kind in _COLLECTIONS.values():
            return [kind.__name__, [pack(each) for each in value]]
        if kind is date:
            return ["date", value.isoformat()]
        raise TypeError(f"an index cannot hold a {kind.__name__}")

    return pack(value)


def unpacked(value: Any, block: Callable[[int], memoryview]) -> Any:
    def unpack(value: Any) -> Any:
        match value:
            case ["numpy", number, about]:
                kind, shape, order, scalar = unpack(about)
                array = np.frombuffer(block(number), np.lib.format.descr_to_dtype(kind)).reshape(shape, order=order)
                return array[()] if scalar else array
            case ["integers", narrow, kind, are_steps]:
                array = unpack(narrow).to_numpy().astype(kind)
                return np.cumsum(array, out=array) if are_steps else array
            case ["array" | "column" as kind, number]:
                column = pa.ipc.open_stream(pa.py_buffer(block(number))).read_all().column(0)
                if kind == "column":
                    return column
                return column.chunk(0) if len(column) else column.combine_chunks()
            case ["table", names, columns]:
                return pa.Table.from_arrays([unpack(column) for column in columns], names)
            case ["record", module, name, values]:
                return _record(module, name, {field: partial(unpack, each) for field, each in values.items()})
            case ["dict", items]:
                return {unpack(key): unpack(each) for key, each in items}
            case ["date", text]:
                return date.fromisoformat(text)
            case [kind, items]:
                return _COLLECTIONS[kind]([unpack(each) if type(each) is list else each for each in items])
        return value

    return unpack(value)


def _deferred(kind: type) -> tuple[str, ...]:
    return kind.DEFERRED if issubclass(kind, Deferring) else ()


def _narrowed(numbers: np.ndarray) -> tuple[np.ndarray, bool]:
    """Whole numbers that are not negative, in the fewest bytes; and whether they rise, and so are given by steps."""
    rising = bool((numbers[1:] >= numbers[:-1]).all())
    if rising:
        numbers = np.diff(numbers, prepend=0)
    return numbers.astype(np.min_scalar_type(int(numbers.max(initial=0)))), rising


def _streamed(column: pa.ChunkedArray, compress: bool) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    table = pa.table([column], names=[""]).combine_chunks()
    options = pa.ipc.IpcWriteOptions(compression="zstd" if compress else None)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return sink.getvalue()


def _record(module: str, name: str, loaders: dict[str, Callable[[], Any]]) -> Any:
    kind: Any = vars(sys.modules[module])[name] if module.startswith("pvsignal.") else None
    values = {field: load() for field, load in loaders.items() if field not in _deferred(kind)}
    if issubclass(kind, tuple):
        return tuple.__new__(kind, values.values())
    fresh = {field.name: field.default_factory() for field in fields(kind) if field.default_factory is not MISSING}
    record = object.__new__(kind)
    vars(record).update(fresh | values)
    if isinstance(record, Deferring):
        record.defer(loaders)
    return record
