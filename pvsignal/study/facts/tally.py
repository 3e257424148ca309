"""Each report's level of something, such as its month or its delay, and each drug's reports at each level."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.data.strata import count_names
from pvsignal.model.jit.compiled import Flags, Floats, Ints, Matrix
from pvsignal.reports.reports import Reports


class Tally(NamedTuple):
    level: np.ndarray  # by report
    row: Ints  # by drug, in ``counts``
    counts: Matrix  # rows x levels

    @property
    def level_count(self) -> int:
        return self.counts.shape[1]

    def of_drugs(self, drugs: Ints) -> Matrix:
        """Drugs x levels."""
        return self.counts[self.row[drugs]]


def tally_levels(
    reports: Reports, weights: Floats | None, level: np.ndarray, level_count: int, wanted: Flags | None = None
) -> Tally:
    """Levels are numbered from 0. To save room, the drugs that are not ``wanted`` share a row."""
    drugs = reports.drugs
    row = np.arange(len(drugs.names)) if wanted is None else np.where(wanted, np.cumsum(wanted), 0)
    counts = count_names(drugs.starts, drugs.codes, row, level, weights)
    counts = np.pad(counts, ((0, level_count - len(counts)), (0, 0)))
    return Tally(level, row, np.ascontiguousarray(counts.T))
