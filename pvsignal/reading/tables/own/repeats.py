"""Rows that are there twice."""

import numpy as np
from numpy.typing import NDArray

from pvsignal.reading.tables.joining import Part
from pvsignal.reading.values.row_groups import number_keys
from pvsignal.reports.mentions import Pairs
from pvsignal.reports.names import name_key


class Repeats:
    """Counts the rows that say exactly what another row of the same report says."""

    def __init__(self, parts: list[Part], reports: int) -> None:
        self._possible = sum(len(part.report) for part in parts) > reports
        self._prints: list[NDArray[np.int64]] = []

    def one_row_each(self, part: Part) -> bool:
        """Whether its reports have one row each, but for a few."""
        if not self._possible:
            return True
        reports, _ = number_keys(part.report.astype(np.int64))
        return 10 * len(reports) >= 9 * len(part.report)

    def add(self, part: Part, drugs: list[Pairs], events: list[Pairs]) -> None:
        if not self._possible:
            return
        # Python's own hashes, summed: two different rows agree once in 2^64.
        kind = hash((bool(part.columns.drug), bool(part.columns.event), *sorted(part.columns.covariates)))
        prints = part.report * np.int64(0x1E3779B97F4A7C15) + np.int64(kind)
        for prefix, pieces in (("drug ", drugs), ("event ", events)):
            for piece in pieces:
                keys = [name_key(spelling or "") for spelling in piece.spellings.to_pylist()]
                hashes = np.array([hash(prefix + key) if key else 0 for key in keys], np.int64)
                np.add.at(prints, piece.rows, hashes[piece.codes])
        self._prints.append(prints)

    def count(self) -> int:
        prints = np.concatenate([np.empty(0, np.int64), *self._prints])
        prints.sort()
        return int(np.count_nonzero(prints[1:] == prints[:-1]))
