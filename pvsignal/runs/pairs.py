"""Matching drug-event pairs between tables, however each spells the names."""

import functools
import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from pvsignal.errors import InputError
from pvsignal.reading.options import SideTable
from pvsignal.reading.read import read_side_table
from pvsignal.reports.names import JOINT, column_key, listed, name_key
from pvsignal.runs.folder import Scan, has_table, parquet_file
from pvsignal.text import FORMULA, visible

Pair: TypeAlias = tuple[str, str]  # the keys of an event and a drug

EVERY_EVENT = "*"
INTERACTION = " (interaction)"  # ends the name of two drugs that stand as one
_KNOWN = pa.schema([(name, pa.string()) for name in ("event", "drug", "reason")])


@functools.lru_cache(maxsize=1 << 16)
def key_of(name: str) -> str:
    """The same for a name and for its guarded form in a CSV file."""
    return name_key(unguarded(visible(name)))


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return cell[1:] if cell.startswith("'") and re.match(FORMULA, cell[1:]) else cell


def splits(key: str) -> list[tuple[str, str]]:
    """The keys of the two drugs that an interaction's key may stand for; none for any other key."""
    parts = key.removesuffix(INTERACTION).split(JOINT) if key.endswith(INTERACTION) else []
    return [(JOINT.join(parts[:cut]), JOINT.join(parts[cut:])) for cut in range(1, len(parts))]


def concerning(names: pa.ChunkedArray, drugs: Iterable[str]) -> np.ndarray:
    """By row: whether its drug is one of these, or an interaction of one."""
    keys = set(map(key_of, drugs))
    return _by_name(names, lambda key: key in keys or any(keys.intersection(two) for two in splits(key)), bool)


def pair_of(row: Mapping[str, Any]) -> Pair:
    return key_of(row["event"]), key_of(row["drug"])


def pairs_of(table: pa.Table) -> list[Pair]:
    return list(zip(keys_of(table["event"]), keys_of(table["drug"]), strict=True))


def keys_of(names: pa.ChunkedArray) -> list[str]:
    return _by_name(names, str, object).tolist()


def numbers_of(names: pa.ChunkedArray, among: Sequence[str]) -> np.ndarray:
    """The place of each row's name among these, or -1."""
    places = {key_of(name): place for place, name in enumerate(among)}
    return _by_name(names, lambda key: places.get(key, -1), np.int64)


def _by_name(names: pa.ChunkedArray, value: Callable[[str], object], kind: type) -> np.ndarray:
    """The ``value`` of each row's key, worked out once for each name."""
    encoded = names.combine_chunks().dictionary_encode()
    return np.array([value(key_of(name)) for name in encoded.dictionary.to_pylist()], kind)[encoded.indices.to_numpy()]


def rows_for(wanted: Sequence[Pair], pieces: Iterable[pa.Table]) -> pa.Table:
    """A row for each wanted pair, from the first piece that has one, or else a row of nulls.

    Pieces are taken one at a time, and only as long as a pair is missing.
    """
    numbers: dict[str, int] = {}  # a pair becomes one integer, so that millions of rows are matched by numpy
    codes = np.array([numbers.setdefault(key, len(numbers)) for pair in wanted for key in pair], np.int64)
    targets, target_of = np.unique(codes[::2] << 32 | codes[1::2], return_inverse=True)
    where, found, taken = np.full(len(targets), -1), [], 0
    for piece in pieces:
        events, drugs = (_by_name(piece[name], lambda key: numbers.get(key, -1), int) for name in ("event", "drug"))
        codes = events << 32 | drugs  # negative if either name is not wanted
        rows = np.flatnonzero(np.isin(codes, targets[where < 0]))
        where[np.searchsorted(targets, codes[rows])] = taken + np.arange(len(rows))
        found.append(piece.take(rows))
        taken += len(rows)
        if (where >= 0).all():
            break
    where = where[target_of]
    return pa.concat_tables(found, promote_options="permissive").take(pa.array(where, mask=where < 0))


@dataclass(frozen=True)
class Known:
    """Pairs that are already labelled or reviewed, as a table of ``event``, ``drug`` and ``reason``."""

    table: pa.Table

    @functools.cached_property
    def reasons(self) -> dict[Pair, str | None]:
        return dict(zip(pairs_of(self.table), self.table["reason"].to_pylist(), strict=True))

    def has(self, pair: Pair) -> bool:
        return pair in self.reasons or (EVERY_EVENT, pair[1]) in self.reasons

    def reason(self, pair: Pair) -> str | None:
        return self.reasons.get(pair) or self.reasons.get((EVERY_EVENT, pair[1]))

    def mark(self, table: pa.Table) -> pa.Array:
        """For each row, whether its pair is known."""
        if not self.reasons:
            return pa.repeat(False, table.num_rows)
        return pa.array([self.has(pair) for pair in pairs_of(table)], pa.bool_())

    def note_unmatched(self, events: Iterable[str], drugs: Iterable[str]) -> None:
        """Only a note: a list of labelled pairs is often longer than the reports' lists of names."""
        if not self.reasons:
            return
        present = {*map(key_of, events), EVERY_EVENT}, set(map(key_of, drugs))
        present[1].update(key for _, key in self.reasons if any(present[1].issuperset(two) for two in splits(key)))
        absent = [[key for key, keys in zip(pair, present, strict=True) if key not in keys] for pair in self.reasons]
        if names := sorted({key for keys in absent for key in keys}):
            logging.getLogger("pvsignal").info(
                "Known pairs that mark nothing, as no report has their drug or event: %s. Check the spelling of %s.",
                f"{sum(map(bool, absent)):,}",
                listed(names, 5),
            )


def read_known(source: "SideTable | None") -> Known:
    if source is None:
        return Known(_KNOWN.empty_table())
    frame = read_side_table(source)
    columns = {column_key(str(name)): name for name in frame.columns}
    if not columns.keys() >= {"drug", "event"}:
        raise InputError(f"The known pairs have the columns {listed(frame.columns)}; expected 'drug' and 'event'.")
    events, drugs = ([key_of(name) for name in frame[columns[key]].fillna("")] for key in ("event", "drug"))
    for row, (event, drug) in enumerate(zip(events, drugs, strict=True), 1):
        if bool(event) != bool(drug):
            raise InputError(
                f"Row {row} of the known pairs has only {event or drug!r}; expected both a drug and an event. "
                f"Write {EVERY_EVENT} as the event to cover all of a drug's events."
            )
    rows = ({name: row.get(columns.get(name)) or None for name in _KNOWN.names} for row in frame.to_dict("records"))
    kept = {pair_of(row): row for row in rows if row["event"] and row["drug"]}
    return Known(pa.Table.from_pylist([kept[pair] for pair in sorted(kept)], _KNOWN))


def known_of(scan: Scan) -> Known:
    """A folder of format 1 says only which of its signals were known."""
    if has_table(scan, "known"):
        return Known(parquet_file(scan, "known").read())
    signals = parquet_file(scan, "signals").read(["event", "drug", "known"])
    return Known(pa.Table.from_pylist(signals.filter(signals["known"]).to_pylist(), _KNOWN))
