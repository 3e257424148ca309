"""R's .rds and .RData: data frames, and a matrix of drugs beside the events, as the lasso packages take them."""

import warnings
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.errors import InputError
from pvsignal.reading.formats.archives import Member, damage_explained, opened
from pvsignal.reading.formats.programs.stored import Stored, library
from pvsignal.reading.formats.table import OBJECTS, NotATableError, Table, as_text, mixed_column
from pvsignal.reports.names import quoted

MAGIC = rb"RDX[23]\n|X\n\0\0\0[\2\3]"
_DRUGS = ("x", "drug", "drugs")
_EVENTS = ("y", "event", "events", "ae")
_LATIN1 = 1 << 2  # among a string's flags
_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
# What the parser raises on bytes that are not what they should be.
_FAULTS = (NotImplementedError, AssertionError, LookupError, TypeError, AttributeError, RuntimeError, pa.ArrowException)


class Value:
    """One of R's objects, as the package rdata parses it."""

    def __init__(self, parsed: Any, encoding: str) -> None:
        parsed = parsed.referenced_object or parsed
        self._parsed = parsed
        self._encoding = encoding
        self.kind = parsed.info.type.name
        self.attributes = dict(Value(parsed.attributes, encoding).pairs()) if parsed.attributes else {}
        self.classes = self.texts("class")

    def pairs(self) -> Iterator[tuple[str, "Value"]]:
        """The named items of a pair list, such as a workspace."""
        node = self._parsed
        while node.info.type.name == "LIST":
            tag = node.tag.referenced_object or node.tag
            yield self._text(tag.value) or "", Value(node.value[0], self._encoding)
            node = node.value[1]

    def items(self) -> list["Value"]:
        return [Value(item, self._encoding) for item in self._parsed.value]

    def texts(self, attribute: str) -> list[str]:
        return self.attributes[attribute].column().fill_null("").to_pylist() if attribute in self.attributes else []

    def _text(self, string: Any) -> str | None:
        encoding = self._encoding
        if string.info.gp:  # the string declares its own
            encoding = "cp1252" if string.info.gp & _LATIN1 else "utf-8"
        return None if string.value is None else str(string.value.decode(encoding, "replace"))

    def column(self) -> pa.Array:
        if "labels" in self.attributes and "names" in self.attributes["labels"].attributes:
            return self._labelled()
        return self._plain()

    def _labelled(self) -> pa.Array:
        """What the package haven makes of SPSS's, Stata's or SAS's codes. A code with no label stays."""
        labels = self.attributes["labels"]
        codes = as_text(self._plain())
        named = pa.array(labels.texts("names")).take(pc.index_in(codes, as_text(labels.column())))
        return pc.coalesce(named, codes)

    def _plain(self) -> pa.Array:
        values = self._parsed.value
        if self.kind == "STR":
            return pa.array(map(self._text, values), pa.string())
        if self.kind == "NILVALUE":
            return pa.array([], pa.string())
        if self.kind == "VEC":
            lists = [item.column() for item in self.items()]
            if any(pa.types.is_nested(each.type) for each in lists):
                return pa.nulls(len(values), OBJECTS)
            return mixed_column([each.to_pylist() for each in lists])
        if self.kind not in ("INT", "REAL", "LGL"):
            return pa.nulls(1, OBJECTS)
        numbers = np.ma.getdata(values).astype(values.dtype.newbyteorder("="))
        if "integer64" in self.classes:
            whole = numbers.view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
        column = pa.array(numbers, mask=np.ma.getmaskarray(values) | ~np.isfinite(numbers))
        if "factor" in self.classes:
            return self.attributes["levels"].column().take(pc.subtract(column, 1))
        if "Date" in self.classes:
            return column.cast(pa.int32(), safe=False).cast(pa.date32())
        if "POSIXct" in self.classes:
            return _times(column.cast(pa.int64(), safe=False), "".join(self.texts("tzone")[:1]))
        if "difftime" in self.classes:
            seconds = pc.multiply(column.cast(pa.float64()), _SECONDS_IN[self.texts("units")[0]])
            return pc.round(seconds).cast(pa.int64()).cast(pa.duration("s"))
        return column

    def shape(self) -> list[int]:
        """A matrix's, whether plain or of the package Matrix; empty for anything else."""
        dim = self.attributes.get("Dim" if self.kind == "S4" else "dim")
        sizes = dim.column().to_pylist() if dim else []
        return sizes if len(sizes) == 2 else []


def _times(seconds: pa.Array, zone: str) -> pa.Array:
    """With no zone, R shows local time. Midnight east of Greenwich is the evening before in UTC."""
    hours = np.unique(seconds.drop_null().to_numpy() % 86_400) / 3600
    are_midnights = len(hours) and np.ptp(hours) <= 1 and hours[0] > 10 and not (hours % 0.25).any()
    if not zone and are_midnights and hours.tolist() != [12]:
        seconds = pc.add(seconds, 14 * 3600)
    return seconds.cast(pa.timestamp("s", zone or None))


def open_r(member: Member, encoding: str | None) -> list[Table]:
    rdata = library("rdata", "r", member)
    workspace = member.head.startswith(b"RDX")
    with damage_explained(member.label, *_FAULTS), opened(member.whole()) as stream:
        with warnings.catch_warnings(action="ignore"):
            parsed = rdata.parser.parse_data(stream.read())
        top = Value(parsed.object, encoding or parsed.extra.encoding or "utf-8")
        objects = dict(top.pairs()) if workspace else {"": top}
        for name, value in list(objects.items()):
            if value.kind == "VEC" and not value.classes:  # a plain list of tables
                del objects[name]
                for place, (own, item) in enumerate(zip_longest(value.texts("names"), value.items()), start=1):
                    objects[own if own and own not in objects else f"{name}[[{place}]]"] = item
        frames = {name: _frame(value) for name, value in objects.items() if "data.frame" in value.classes}
        frames = _design(objects, member.label) or frames
    if not frames:
        kinds = [f"{quoted(name)}, {_kind_of(value)}" if name else _kind_of(value) for name, value in objects.items()]
        raise NotATableError(
            f"{member.label} holds no data frame, but {'; '.join(kinds[:10]) or 'nothing'}; expected one, or a "
            "matrix X of drugs with the events Y. In R, take out its tables and save each with saveRDS()."
        )
    return [
        Stored(member, member.label if len(frames) == 1 else f"{member.label}[{name}]", "r", data)
        for name, data in frames.items()
    ]


def _kind_of(value: Value) -> str:
    kind = "an S4 object" if value.kind == "S4" else "an object"
    return f"{kind} of the class {quoted(value.classes[0])}" if value.classes else kind


def _frame(value: Value) -> pa.Table:
    """A column that is a matrix or a table has another length, and cannot be used."""
    columns = [item.column() for item in value.items()]
    rows = value.attributes["row.names"].column()
    size = abs(rows[1].as_py()) if len(rows) == 2 and rows.null_count else len(rows)
    if size and not any(len(column) == size for column in columns):
        raise ValueError("a data frame's columns are not as long as it says")
    columns = [column if len(column) == size else pa.nulls(size, OBJECTS) for column in columns]
    return pa.table(columns, names=value.texts("names"))


def _design(objects: dict[str, Value], label: str) -> dict[str, pa.Table]:
    """The matrix X and the vector or matrix Y as one table, a report in each row."""
    x = next((value for name, value in objects.items() if name.lower() in _DRUGS and value.shape()), None)
    y = next((value for name, value in objects.items() if name.lower() in _EVENTS), None)
    if x is None or y is None:
        return {}
    events = {"events": _listed(y, "event", label)} if y.shape() else {"Y": y.column()}
    length = len(*events.values())
    if length != x.shape()[0]:
        raise InputError(f"{label} has drugs for {x.shape()[0]:,} reports and events for {length:,}; expected as many.")
    return {"X": pa.table({"drugs": _listed(x, "drug", label), **events})}


def _listed(matrix: Value, kind: str, label: str) -> pa.Array:
    """For each row, the names of the columns in which it has a 1."""
    rows, width = matrix.shape()
    slots = matrix.attributes
    if matrix.kind == "S4" and not matrix.classes[0].endswith(("gCMatrix", "gTMatrix", "geMatrix")):
        raise InputError(f'{label} has a {matrix.classes[0]}; expected a dgCMatrix. Save as(X, "CsparseMatrix").')
    stored = slots.get("x") if matrix.kind == "S4" else matrix
    values = stored.column().cast(pa.float64()).fill_null(0).to_numpy() if stored else np.ones(len(slots["i"].column()))
    odd = values[(values != 0) & (values != 1)]
    if len(odd):
        raise InputError(f"{label} has {odd[0]:g} in its matrix of {kind}s; expected only 0 and 1.")
    ones = np.flatnonzero(values)
    if "i" not in slots:
        column, row = np.divmod(ones, max(rows, 1))
    else:
        row = slots["i"].column().to_numpy()[ones]
        starts = slots["p"].column().to_numpy() if "p" in slots else None
        column = slots["j"].column().to_numpy()[ones] if starts is None else np.searchsorted(starts, ones, "right") - 1
    if len(row) and row.max() >= rows:
        raise ValueError("a matrix has more rows than it says")
    given = slots.get("Dimnames") or slots.get("dimnames")
    names = given.items()[1].column() if given else []
    names = names if len(names) else pa.array([f"{kind}_{i + 1}" for i in range(min(width, column.max(initial=0) + 1))])
    starts = np.append(0, np.cumsum(np.bincount(row, minlength=rows))).astype(np.int32)
    return pa.ListArray.from_arrays(starts, pa.DictionaryArray.from_arrays(column[np.argsort(row)].astype("i4"), names))
