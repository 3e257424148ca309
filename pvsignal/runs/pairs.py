"""Matching drug-event pairs between tables, however each spells the names."""

import functools
import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from pvsignal.reports.names import JOINT, name_key
from pvsignal.text import FORMULA, visible

Pair: TypeAlias = tuple[str, str]  # the keys of an event and a drug

INTERACTION = " (interaction)"  # ends the name of two drugs that stand as one
NO_DRUG = "(no drug)"  # stands as the drug of a watched case that names none


@functools.lru_cache(maxsize=1 << 16)
def key_of(name: str) -> str:
    """The same for a name and for its guarded form in a CSV file."""
    return name_key(unguarded(visible(name)))


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return cell[1:] if cell.startswith("'") and re.match(FORMULA, cell[1:]) else cell


def as_number(text: str | None) -> float | None:
    """A cell as pvsignal wrote it, or as a spreadsheet with decimal commas saved it again."""
    value = float(text.replace(",", ".")) if text else None
    if value is not None and not math.isfinite(value):
        raise ValueError(text)
    return value


def splits(key: str) -> list[tuple[str, str]]:
    """The keys of the two drugs that an interaction's key may stand for; none for any other key."""
    parts = key.removesuffix(INTERACTION).split(JOINT) if key.endswith(INTERACTION) else []
    return [(JOINT.join(parts[:cut]), JOINT.join(parts[cut:])) for cut in range(1, len(parts))]


def drugs_in(key: str) -> Sequence[tuple[str, ...]]:
    """As ``splits``, and any other key stands for itself."""
    return [*splits(key)] or [(key,)]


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


def pair_codes(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One integer for each two numbers, so that numpy can match millions of pairs. Negative if either is -1."""
    codes = first.astype(np.int64)
    codes <<= 32
    codes |= second.astype(np.int32, copy=False)
    return codes


def _codes(pairs: Collection[Pair]) -> tuple[np.ndarray, Callable[[pa.Table], np.ndarray]]:
    """The code of each pair, and a function that gives the same codes to a table's rows."""
    numbers: dict[str, int] = {}
    numbered = np.array([numbers.setdefault(key, len(numbers)) for pair in pairs for key in pair], np.int64)

    def number_of(key: str) -> int:
        return numbers.get(key, -1)

    def of_rows(table: pa.Table) -> np.ndarray:
        return pair_codes(*(_by_name(table[column], number_of, np.int32) for column in ("event", "drug")))

    return pair_codes(numbered[::2], numbered[1::2]), of_rows


def _is_in(codes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """numpy's own would sort millions of codes, in several copies."""
    return np.asarray(pc.is_in(codes, pa.array(wanted)))


def rows_for(wanted: Sequence[Pair], pieces: Iterable[pa.Table]) -> pa.Table:
    """A row for each wanted pair, from the first piece that has one, or else a row of nulls.

    Pieces are taken one at a time, and only as long as a pair is missing.
    """
    wanted_codes, codes_of = _codes(wanted)
    targets, target_of = np.unique(wanted_codes, return_inverse=True)
    where = np.full(len(targets), -1)  # by target: its place among the rows that are taken
    found = []
    taken = 0
    for piece in pieces:
        codes = codes_of(piece)
        rows = np.flatnonzero(_is_in(codes, targets[where < 0]))
        where[np.searchsorted(targets, codes[rows])] = taken + np.arange(len(rows))
        found.append(piece.take(rows))
        taken += len(rows)
        if (where >= 0).all():
            break
    where = where[target_of]
    return pa.concat_tables(found, promote_options="permissive").take(pa.array(where, mask=where < 0))


def rows_by_pair(table: pa.Table, wanted: Collection[Pair] | None = None) -> dict[Pair, list[dict[str, Any]]]:
    """The rows of each pair, or of each wanted one, in their order."""
    if wanted is not None:
        wanted_codes, codes_of = _codes(wanted)
        table = table.filter(_is_in(codes_of(table), wanted_codes))
    found = defaultdict(list)
    for pair, row in zip(pairs_of(table), table.to_pylist(), strict=True):
        found[pair].append(row)
    return dict(found)


def renamed(table: pa.Table, names: Mapping[str, str]) -> pa.Table:
    """``names`` has the new name of a drug under the key of its old one."""
    if not names:
        return table
    drugs = table["drug"].cast(pa.string())
    current = pc.coalesce(pa.array(_by_name(drugs, names.get, object), pa.string()), drugs)
    return table.set_column(table.column_names.index("drug"), "drug", current)


def tally(
    events: sparse.csr_array,
    drugs: sparse.csr_array,
    chosen: np.ndarray | None = None,
    weights: np.ndarray | None = None,
) -> sparse.csr_array:
    """Events x drugs: the cases among the ``chosen`` rows of these two matrices of reports x names."""
    rows = np.arange(events.shape[0]) if chosen is None else np.flatnonzero(chosen)
    counted = events[rows].astype(np.int32)
    if weights is not None:
        counted = counted.multiply(weights[rows, None])
    cases = sparse.csr_array(counted.T.tocsr() @ drugs[rows].astype(np.int32))
    cases.sum_duplicates()  # sorts the rows, which a look-up then searches by halves
    return cases


def cells_of(cases: sparse.csr_array, events: np.ndarray, drugs: np.ndarray) -> np.ndarray:
    return np.asarray(cases[events, drugs]).ravel() if len(events) else np.zeros(0, cases.dtype)
