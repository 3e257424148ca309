"""The rows that give a product's name beside its ingredients, and what they agree on. There may be millions."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

AGREEMENT = 0.95  # the share of a name's rows that must give the same ingredients

Key = TypeVar("Key", bound=Hashable)


def product_table(rows: Mapping[tuple[str, str], int]) -> pa.Table:
    """``name`` and ``substances``, both dictionary-encoded, and the number of ``rows`` that give the two."""
    names, substances = (pa.array([pair[i] for pair in rows], pa.string()).dictionary_encode() for i in (0, 1))
    return pa.table({"name": names, "substances": substances, "rows": pa.array(rows.values(), pa.int32())})


def numbered(values: Sequence[Key]) -> tuple[list[Key], NDArray[np.int32]]:
    """The distinct values, and each one's place among them."""
    places: dict[Key, int] = {}
    numbers = np.array([places.setdefault(value, len(places)) for value in values], np.int32)
    return list(places), numbers


def by_row(column: pa.ChunkedArray, rule: Callable[[str], Key]) -> tuple[list[Key], NDArray[np.int32]]:
    """As ``numbered``, for the rule's value in each row. The rule sees each distinct text once."""
    cells = column.combine_chunks()
    values, numbers = numbered([rule(text) for text in cells.dictionary.to_pylist()])
    return values, numbers[cells.indices.to_numpy()]


def agreed(names: NDArray[np.int32], answers: NDArray[np.int32], rows: NDArray[np.integer]) -> dict[int, int]:
    """For each name that has rows: the answer that nearly all of them give, or -1."""
    votes = pa.table({"name": names, "answer": answers, "rows": rows})
    votes = votes.group_by(["name", "answer"], use_threads=False).aggregate([("rows", "sum")])
    name, answer, count = (votes[column].to_numpy() for column in ("name", "answer", "rows_sum"))
    total = np.bincount(name, count)
    wins = count >= AGREEMENT * total[name]
    best = np.full(len(total), -1)
    best[name[wins]] = answer[wins]
    voted = np.flatnonzero(total)
    return dict(zip(voted.tolist(), best[voted].tolist(), strict=True))
