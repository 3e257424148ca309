"""What a doubt is shown: the signals of some events, or the one of an interaction. Arrays go by signal."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvsignal.judgement.pairs import Pairs
from pvsignal.model.jit.compiled import Floats, Ints, Matrix
from pvsignal.study.facts.listings import ReportsByEvent, ReportsByPair
from pvsignal.study.facts.tally import Tally
from pvsignal.study.study import Study


@dataclass(frozen=True)
class Signals(ABC):
    """A check that uses only this serves drugs and interactions alike."""

    study: Study
    place: Ints  # of the event, among those being fitted
    event: Ints
    drugs: list[Ints]  # one array, or two for an interaction
    cases: Floats
    event_reports: ReportsByEvent  # the events' cases, with any drug

    @cached_property
    def case_reports(self) -> ReportsByPair:
        return self.reports_among(self.event_reports)

    def cases_by_level(self, tally: Tally) -> Matrix:
        """Signals x levels."""
        cases = self.case_reports
        levels = tally.level_count
        counts = np.bincount(cases.pair * levels + tally.level[cases.report], cases.weight, cases.pair_count * levels)
        return counts.astype(float).reshape(-1, levels)

    @abstractmethod
    def reports_by_level(self, tally: Tally) -> Matrix:
        """Signals x levels: all the reports that have the signal's drugs, its cases among them."""

    @abstractmethod
    def reports_among(self, listing: ReportsByEvent) -> ReportsByPair:
        """For each signal, those of its event's reports in the listing that have its drugs."""


@dataclass(frozen=True)
class DrugSignals(Signals):
    pairs: Pairs  # the signals' rows of the table
    all_pairs: Pairs  # every row of their events
    repeats: Floats  # the cases that are a patient's further reports
    event_repeats: Floats  # the same among all the event's cases

    def reports_by_level(self, tally: Tally) -> Matrix:
        return tally.of_drugs(self.pairs.drug)

    def reports_among(self, listing: ReportsByEvent) -> ReportsByPair:
        return self.pairs.reports_among(listing, self.study)


@dataclass(frozen=True)
class InteractionSignal(Signals):
    with_both: Ints  # the rows of the reports that have both drugs

    def reports_by_level(self, tally: Tally) -> Matrix:
        weights = self.study.facts.weights_at(self.with_both)
        return np.array([np.bincount(tally.level[self.with_both], weights, tally.level_count)], float)

    def reports_among(self, listing: ReportsByEvent) -> ReportsByPair:
        found = listing.take(np.isin(listing.report, self.with_both))
        return ReportsByPair(found.place, found.report, found.weight, 1)
