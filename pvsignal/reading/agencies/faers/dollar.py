"""FAERS's dialect: fields between ``$`` signs, no quoting, and the faults that the quarterly files are known for."""

import re
from collections.abc import Iterable, Iterator
from itertools import combinations_with_replacement, pairwise
from math import comb

import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.reading.formats.decoding import Text, count_lines_and_controls
from pvsignal.reading.formats.delimited import body_blocks, cut_off, parse_block
from pvsignal.reading.formats.headers import Dialect
from pvsignal.reading.formats.table import Batch, Table
from pvsignal.reports.names import column_key

_NUMBER = rb"\d+(\.0+)?"
_DATE = rb"(\d{4,8}(\.0+)?)?"
# What a field must look like for a mended row to be believed. The other fields are free text.
_SHAPES = {
    **dict.fromkeys(["primaryid", "isr"], _NUMBER),
    **dict.fromkeys(["caseid", "case", "caseversion", "drugseq"], rb"(%s)?" % _NUMBER),
    **dict.fromkeys(["eventdt", "mfrdt", "initfdadt", "fdadt", "reptdt", "deathdt"], _DATE),
    **dict.fromkeys(["ifcod", "ifcode", "agegrp", "esub", "tomfr", "dechal", "rechal"], rb"[A-Z]?"),
    **dict.fromkeys(["age", "wt"], rb"[-+]?[\d.]*"),
    **dict.fromkeys(["sex", "gndrcod"], rb"([MFUITP]|UNK|NS)?"),
    "agecod": rb"(DEC|YR|MON|WK|DY|HR|MIN|SEC)?",
    "wtcod": rb"(KG|LBS|GMS)?",
    "reptcod": rb"(EXP|PER|DIR|\d+DAY)?",
    "rolecod": rb"(PS|SS|C|I|DN)?",
    "valvbm": rb"([12](\.0+)?)?",
}
# A row is not lost for doubt about these: where it can be mended in several ways, those in doubt are left empty.
_MINOR = re.compile(
    "agegrp|deathdt|lotnum|dechal|rechal|authnum|mfrnum|mfrsndr|litref|"
    "eventdt|wt|wtcod|occpcod|reportercountry|occrcountry"
)
_CONTROL = re.compile(rb"[\x00-\x08\x0b-\x1f]")
_MOST_READINGS = 2_000
_PIECE = 2**18
_SAMPLE = 2**15

Fields = list[bytes]


class Dollar(Table):
    def __init__(self, text: Text, dialect: Dialect) -> None:
        super().__init__(text.member.label, "faers ascii", dialect.header, text.member)
        self.text: Text = text
        self.audit.separator = "$"
        self._skip = dialect.skip
        shapes = {i: _SHAPES.get(column_key(name)) for i, name in enumerate(self.header)}
        self._shapes = {i: re.compile(rb" *(?:%s) *" % shape, re.I) for i, shape in shapes.items() if shape}
        self._free = [i for i, shape in shapes.items() if not shape]
        self._named = len(self.header)
        # Until 2012 every row ends in a $ that the header lacks.
        counts = [line.count("$") for line in text.start()[:_SAMPLE].splitlines()[dialect.skip :] if line.strip()]
        has_closing_sign = counts.count(self._named) >= max(counts.count(self._named - 1), 1)
        self._width = self._named + 1 if has_closing_sign else self._named
        self._wanted: list[int] = []
        self._needed: list[int] = []
        self._rows: list[tuple[int, Fields]] = []
        self._held: list[tuple[int, bytes]] = []  # short lines that may yet make a row together

    def _batches(self, columns: list[str]) -> Iterator[Batch]:
        self._wanted = [self.position[name] for name in columns]
        major = [self.position[name] for name in columns if not _MINOR.fullmatch(column_key(name))]
        self._needed = major or self._wanted
        number = self._skip + 1
        for block, data in self._tried(body_blocks(self.text, self._skip)):
            if data is not None:
                yield Batch(data.rename_columns(columns), range(number, number + len(data)))
                number += len(data)
                continue
            lines = block.split(b"\n" if b"\n" in block else b"\r")
            ends_in_line_break = not lines[-1]
            if ends_in_line_break:
                lines.pop()
            for line in lines:
                self._take(number, line.rstrip(b"\r"))
                number += 1
            if not ends_in_line_break and self._held and self._held[-1][1].count(b"$") < self._named - 1:
                raise cut_off(self.label, number - 1)
            yield self._mended(columns)
        self._release()
        yield self._mended(columns)

    def _tried(self, blocks: Iterable[bytes]) -> Iterator[tuple[bytes, pa.Table | None]]:
        """Each block with its rows, if it is sound. One that is not is cut up, so that little is left to mend."""
        for block in blocks:
            data = None if self._held else self._sound(block)
            ends = [block.find(b"\n", at) + 1 for at in range(_PIECE, len(block), _PIECE)] if data is None else []
            edges = sorted({0, *ends, len(block)})
            if len(edges) == 2:
                yield block, data
                continue
            for start, end in pairwise(edges):
                yield block[start:end], None if self._held else self._sound(block[start:end])

    def _sound(self, block: bytes) -> pa.Table | None:
        lines, controls = count_lines_and_controls(block)
        if not block.endswith(b"\n") or controls:
            return None
        beyond = list(range(self._named, self._width))
        table = parse_block(block, "$", self._width, self._wanted + beyond, quotes=False)
        if table is None or len(table) != lines:
            return None
        if beyond and pc.max(pc.binary_length(table.columns[-1])).as_py():
            return None
        return table.select(range(len(self._wanted)))

    def _mended(self, columns: list[str]) -> Batch:
        rows = self._rows
        self._rows = []
        data = {
            name: pa.array([fields[i] for _, fields in rows], pa.binary()).cast(pa.string())
            for name, i in zip(columns, self._wanted, strict=True)
        }
        return Batch(pa.table(data), [number for number, _ in rows])

    def _take(self, number: int, line: bytes) -> None:
        clean = _CONTROL.sub(b"", line.replace(b"\r", b" "))
        if not clean.strip(b" \t$") and not (self._held and b"$" in clean):
            return
        fields = clean.count(b"$") + 1
        if self._held and sum(part.count(b"$") for _, part in self._held) + fields > self._width:
            self._release()
        if fields < self._width:
            self._held.append((number, clean))
            if sum(part.count(b"$") for _, part in self._held) + 1 == self._width or len(self._held) > 100:
                self._release()
            return
        self._release()
        if fields == self._width and (self._width == self._named or clean.endswith(b"$")):
            self._rows.append((number, clean.split(b"$", max(self._wanted) + 1)))
            if clean != line:
                self.audit.repair(number, "control bytes")
        else:
            self._too_long(number, clean.split(b"$"))

    def _release(self) -> None:
        """The held lines are one row that line breaks have cut, or else each stands alone."""
        if not self._held:
            return
        held = self._held
        self._held = []
        joined = b" ".join(part for _, part in held).split(b"$")
        if len(held) > 1 and len(joined) == self._width and self._fits(joined):
            self._keep(held[0][0], joined, "a line break inside the row")
            return
        for number, part in held:
            fields = part.split(b"$")
            if len(fields) > min(max(self._needed) + 1, self._named - 1) and self._fits(fields):
                self._keep(number, fields, "empty fields missing at the end")
            elif part.strip(b" \t$"):
                self.audit.skip(number, f"{len(fields)} fields where the header has {self._named}")

    def _too_long(self, number: int, fields: Fields) -> None:
        rows = self._several(fields)
        if rows:
            for row in rows:
                self._keep(number, row, "several rows on one line")
            return
        for loosely in (False, True):
            readings = list(self._readings(fields, loosely))
            if len({tuple(row[i] for i in self._needed) for row in readings}) == 1:
                agreed = [each[0] if len(set(each)) == 1 else b"" for each in zip(*readings, strict=False)]
                self._keep(number, agreed, "a $ inside a field")
                return
            if readings:
                break
        self.audit.skip(number, f"{len(fields)} fields where the header has {self._named}, and no one way to mend it")

    def _several(self, fields: Fields) -> list[Fields]:
        """The rows on a line that has lost its line breaks; none unless all of them fit."""
        rows: list[Fields] = []
        while not self._fits(fields):
            cut = next(self._cuts(fields), None) if len(rows) < 1000 else None
            if cut is None:
                return []
            rows.append(cut[0])
            fields = cut[1]
        return [*rows, fields] if rows else []

    def _cuts(self, fields: Fields) -> Iterator[tuple[Fields, Fields]]:
        """The ways to take one row off the front. The next one's id may be stuck to its last field."""
        named = self._named
        cuts = [(fields[:cut], fields[cut:]) for cut in (named, named + 1)]
        stuck = re.fullmatch(rb"(|.*\D)(\d+)", fields[named - 1]) if len(fields) >= named else None
        if stuck:
            rank = 1 if self._width > named else 0  # a closing $ would have kept the two apart
            cuts.insert(rank, ([*fields[: named - 1], stuck[1]], [stuck[2], *fields[named:]]))
        for row, rest in cuts:
            alike = len(rest) >= named and abs(len(rest[0]) - len(row[0])) <= 2
            if alike and self._fits(row) and self._fits(rest[: named - 1]):
                yield row, rest

    def _readings(self, fields: Fields, loosely: bool) -> Iterator[Fields]:
        """The ways to put the spare $ signs inside free text; only ``loosely`` may a field begin or end with one."""
        if self._width > self._named and not fields[-1]:
            fields = fields[:-1]
        spare = len(fields) - self._named
        if self._fits(fields):
            yield fields
        if spare > 8 or comb(len(self._free) + spare, spare) > _MOST_READINGS:
            return
        for places in combinations_with_replacement(self._free, spare):
            row = list(fields)
            for i in places:
                row[i : i + 2] = [row[i] + b"$" + row[i + 1]]
            if self._fits(row) and (loosely or all(all(row[i].split(b"$")) for i in places)):
                yield row

    def _fits(self, fields: Fields) -> bool:
        shaped = all(shape.fullmatch(fields[i]) for i, shape in self._shapes.items() if i < len(fields))
        return shaped and len(fields) > min(self._shapes, default=0) and not any(fields[self._named :])

    def _keep(self, number: int, fields: Fields, fault: str) -> None:
        self._rows.append((number, fields + [b""] * (self._named - len(fields))))
        self.audit.repair(number, fault)
