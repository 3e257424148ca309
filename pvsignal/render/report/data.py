"""The tables that the page holds, packed small enough to mail."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.runs.folder import Scan, pieces
from pvsignal.runs.pairs import concerning
from pvsignal.text import visible

MOST_OTHERS = 50_000  # rows that are not signals; past this, each event keeps those with most cases
DIGITS = 8  # with fewer, rounding twice would at times show another figure than the terminal does

_SHARED = (
    *("event", "drug", "status", "rank", "cases", "drug_reports", "event_reports", "expected"),
    *("odds_ratio", "ci_low", "ci_high", "evidence", "delta_bic", "explained_by", "inseparable_from"),
    *("ror", "ror_low", "ror_high", "ic025", "eb05", "note"),
)
_OF_SIGNALS = ("first_seen", "known", "q_value", "doubts", "distinct_cases", "serious_cases", "fatal_cases", "topic")


def of_drugs(table: pa.Table, drugs: Collection[str] | None) -> pa.Table:
    return table if drugs is None else table.filter(pa.array(concerning(table["drug"], drugs)))


def pairs_to_show(scan: Scan, drugs: Collection[str] | None, queue: pa.Table) -> tuple[pa.Table, int | None]:
    """Every signal, then the explained and adjustment rows; and how many of those an event keeps, if not all.

    With ``drugs``, these are the rows of their events: an event's plot needs the other drugs too.
    """
    signals = pa.concat_tables(pieces(scan, "signals", (*_SHARED, *_OF_SIGNALS)))
    noted = pc.field("status").isin(["explained", "adjustment"])
    others = pa.concat_tables(piece.filter(noted) for piece in pieces(scan, "pairs", _SHARED))
    own = others.slice(0, 0)
    if drugs is not None:
        own = of_drugs(others, drugs)
        events = {name for table in (of_drugs(signals, drugs), own, queue) for name in table["event"].to_pylist()}
        theirs = pc.field("event").isin(pa.array(events, pa.string()))
        signals = signals.filter(theirs)
        others = others.filter(theirs & ~pc.field("drug").isin(own["drug"].unique()))
    others, most = first_of_each(others, "event", "cases", MOST_OTHERS)
    return pa.concat_tables([signals, own, others], promote_options="permissive"), most


def first_of_each(table: pa.Table, group: str, merit: str, room: int) -> tuple[pa.Table, int | None]:
    """The table cut to about ``room`` rows, the best of each group; and how many a group keeps, if not all."""
    if table.num_rows <= room:
        return table, None
    groups = table[group].combine_chunks().dictionary_encode().indices.to_numpy()
    order = np.lexsort((-table[merit].cast(pa.float64()).fill_null(-np.inf).to_numpy(), groups))
    place = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    most = max(1, int(np.searchsorted(np.bincount(place).cumsum(), room, side="right")))
    return table.take(order[place < most]), most


def packed(table: pa.Table, digits: int = DIGITS) -> dict[str, Any]:
    """Each column as a list of numbers, or as its distinct ``texts`` and a code for each row."""
    return {name: _packed(table[name].combine_chunks(), digits) for name in table.column_names}


def _packed(column: pa.Array, digits: int) -> object:
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return _rounded(column.cast(pa.float64()).to_numpy(zero_copy_only=False), digits)
    coded = column.cast(pa.string()).dictionary_encode(null_encoding="encode")
    texts = [text and visible(text) for text in coded.dictionary.to_pylist()]
    return {"texts": texts, "codes": coded.indices.to_numpy().tolist()}


def _rounded(values: np.ndarray, digits: int) -> list[float | None]:
    """To so many significant digits, but never within the whole part."""
    missing = ~np.isfinite(values)
    values = np.where(missing, 0, values)
    if (values == np.rint(values)).all() and (np.abs(values) < 1e15).all():
        rounded = values.astype(np.int64).astype(object)
    else:
        scale = 10.0 ** np.clip(digits - 1 - np.floor(np.log10(np.abs(values) + 1e-290)), 0, 300)
        rounded = (np.rint(values * scale) / scale).astype(object)
    rounded[missing] = None
    return rounded.tolist()
