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
    level: Bytes  # by report that counts

    def of_events(self, events: Mentions, weights: Floats | None) -> "Margins":
        """For the same reports with other events."""
        return self._replace(event_rates=_rates(events, self.level, weights, self.sizes))

    def expected(self, events: Ints, drugs: Ints) -> Floats:
        return np.einsum("lp,lp->p", self.drug_reports[:, drugs], self.event_rates[:, events])

    def variance(self, events: Ints, drugs: Ints) -> Floats:
        """Of the cases about ``expected``, given each level's cases."""
        rates = self.event_rates[:, events]
        return np.einsum("lp,lp->p", comparison(self.drug_reports[:, drugs], self.sizes), rates * (1 - rates))


def count_margins(reports: Reports, level: Bytes, weights: Floats | None) -> Margins:
    sizes = np.bincount(level, weights).astype(float)
    return Margins(_counts(reports.drugs, level, weights), _rates(reports.events, level, weights, sizes), sizes, level)


def _counts(names: Mentions, level: Bytes, weights: Floats | None) -> Matrix:
    return count_names(names.starts, names.codes, np.arange(len(names.names)), level, weights)


def _rates(events: Mentions, level: Bytes, weights: Floats | None, sizes: Floats) -> Matrix:
    return _counts(events, level, weights) / np.where(sizes > 0, sizes, 1)[:, None]
