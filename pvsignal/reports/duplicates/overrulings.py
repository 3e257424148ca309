"""What a reviewer has decided about pairs of reports, which the search then obeys."""

import hashlib
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pvsignal.model.jit.compiled import Ints

Pair = tuple[str, str]


@dataclass(frozen=True)
class Overrulings:
    """By report id: the sets that are one patient each, the pairs that are two, and the reports that stand alone."""

    same: tuple[tuple[str, ...], ...] = ()
    different: tuple[Pair, ...] = ()
    alone: tuple[str, ...] = ()

    @property
    def ids(self) -> list[str]:
        return sorted({*self.alone, *(each for ids in (*self.same, *self.different) for each in ids)})

    def digest(self) -> str | None:
        return hashlib.sha256(repr(self).encode()).hexdigest() if self.ids else None

    def row_of(self, ids: pa.Array) -> dict[str, int]:
        named = self.ids
        if not named:
            return {}
        present = np.flatnonzero(pc.is_in(ids, pa.array(named, ids.type)))
        return dict(zip(ids.take(present).to_pylist(), present.tolist(), strict=True))

    def rows(self, ids: pa.Array) -> tuple[Ints, Ints, Ints]:
        """The same by row, without the reports that are not there: pairs of one patient, of two, and single reports."""
        row = self.row_of(ids)
        sets = [[row[each] for each in one if each in row] for one in self.same]
        same = [(one[0], other) for one in sets for other in one[1:]]
        apart = [(row[a], row[b]) for a, b in self.different if a in row and b in row]
        alone = np.array([row[each] for each in self.alone if each in row], np.int64)
        return np.array(same, np.int64).reshape(-1, 2), np.array(apart, np.int64).reshape(-1, 2), alone
