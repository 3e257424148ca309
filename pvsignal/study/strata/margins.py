"""The cases that one confounder alone would give each pair."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.data.strata import comparison, count_names
from pvsignal.model.jit.compiled import Bytes, Floats, Ints, Matrix
from pvsignal.reports.mentions import Mentions
from pvsignal.reports.reports import Reports


class Margins(NamedTuple):
    drug_reports: Matrix  # levels x drugs
    event_rates: Matrix  # levels x events
    sizes: Floats  # by level

    def expected(self, events: Ints, drugs: Ints) -> Floats:
        return np.einsum("lp,lp->p", self.drug_reports[:, drugs], self.event_rates[:, events])

    def variance(self, events: Ints, drugs: Ints) -> Floats:
        """Of the cases about ``expected``, given each level's cases."""
        rates = self.event_rates[:, events]
        return np.einsum("lp,lp->p", comparison(self.drug_reports[:, drugs], self.sizes), rates * (1 - rates))


def count_margins(reports: Reports, level: Bytes, weights: Floats | None) -> Margins:
    sizes = np.bincount(level, weights).astype(float)

    def counts(mentions: Mentions) -> Matrix:
        return count_names(mentions.starts, mentions.codes, np.arange(len(mentions.names)), level, weights)

    return Margins(counts(reports.drugs), counts(reports.events) / np.where(sizes > 0, sizes, 1)[:, None], sizes)
