"""Rows of a signal table, as numbers."""

from typing import NamedTuple

from pvsignal.model.figures.rows import Rows
from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.study.facts.listings import ReportsByEvent, ReportsByPair
from pvsignal.study.study import Study


class Pairs(NamedTuple):
    """``place`` is that of the event among those being fitted, and never falls."""

    place: Ints
    event: Ints
    drug: Ints
    cases: Floats
    rows: Rows  # the model's figures

    def take(self, chosen: Flags | Ints) -> "Pairs":
        return Pairs(self.place[chosen], self.event[chosen], self.drug[chosen], self.cases[chosen], self.rows[chosen])

    def reports_among(self, listing: ReportsByEvent, study: Study) -> ReportsByPair:
        """For each pair, those of its event's reports in the listing that have its drug."""
        return listing.with_drugs(self.place, self.drug, study.patterns, study.pattern_of)
