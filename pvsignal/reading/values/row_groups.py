"""Rows that belong together: numbering their keys, and choosing one row of each group."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pvsignal.reading.formats.table import one_array


def runs(keys: NDArray[np.int64]) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
    """Which rows start a run of equal keys, and each row's run. A report's rows mostly lie together."""
    starts = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=starts[1:])
    return starts, np.cumsum(starts, dtype=np.int32) - 1


def number_keys(keys: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """The distinct keys, rising, and each row's place among them."""
    starts, run = runs(keys)
    heads = keys if starts.all() else keys[starts]
    if (heads[1:] > heads[:-1]).all():
        return heads, run
    order = np.argsort(heads)
    ordered = heads[order]
    new, rank = runs(ordered)
    place = np.empty(len(heads), np.int32)
    place[order] = rank
    return ordered[new], place[run]


def highest(group: NDArray[np.integer], groups: int, values: NDArray[np.integer]) -> NDArray[np.integer]:
    """Each group's highest value; the lowest that the type holds for a group with no rows."""
    best = np.full(groups, np.iinfo(values.dtype).min, values.dtype)
    np.maximum.at(best, group, values)
    return best


def best_rows(group: NDArray[np.integer], groups: int, *ranks: NDArray[np.integer]) -> NDArray[np.int64]:
    """Each group's row that is highest by the first rank, then by the next, and so on; -1 for a group with no rows."""
    best = np.full(groups, -1, np.int64)
    best[group] = np.arange(len(group))
    rows = np.flatnonzero(np.bincount(group, minlength=groups)[group] > 1)
    for rank in ranks:
        rows = rows[rank[rows] == highest(group[rows], groups, rank[rows])[group[rows]]]
    best[group[rows]] = rows
    return best


def taken(values: pa.Array | pa.ChunkedArray, rows: NDArray[np.integer]) -> pa.Array:
    """The values in these rows; null for a row of -1."""
    return one_array(values.take(pa.array(rows, mask=rows < 0)))


def day_numbers(dates: pa.Array | pa.ChunkedArray, missing: int) -> NDArray[np.int32]:
    return dates.cast(pa.int32()).fill_null(missing).to_numpy()


def earliest(group: NDArray[np.integer], groups: int, dates: pa.Array | pa.ChunkedArray) -> pa.Array:
    never = np.iinfo(np.int32).max
    days = np.full(groups, never, np.int32)
    np.minimum.at(days, group, day_numbers(dates, never))
    return pa.array(days, mask=days == never).cast(pa.date32())
