"""Pairs of a signal table, and the reports behind them."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pvsignal.model.data.patterns import exactly
from pvsignal.model.figures.rows import Rows
from pvsignal.model.jit.arrays import ints, resized_ints
from pvsignal.model.jit.compiled import Flags, Floats, Indexes, Ints, kernel
from pvsignal.model.jit.instructions import prefetch

if TYPE_CHECKING:
    from pvsignal.study.study import Study

AHEAD = 8

Raised = dict[int, dict[str, Any]]  # the signals that have a doubt, by their place among the signals, with its figures


class Pairs(NamedTuple):
    """Rows of a signal table. ``place`` is that of the event among those being fitted, and never falls."""

    place: Ints
    event: Ints
    drug: Ints
    cases: Floats
    rows: Rows

    def take(self, chosen: Flags | Ints) -> "Pairs":
        return Pairs(self.place[chosen], self.event[chosen], self.drug[chosen], self.cases[chosen], self.rows[chosen])


class ReportsByEvent(NamedTuple):
    """The reports that list each event: its place, which never falls, and the report's row and weight."""

    place: Ints
    report: Ints
    weight: Floats

    def take(self, chosen: Flags | Ints) -> "ReportsByEvent":
        return ReportsByEvent(self.place[chosen], self.report[chosen], self.weight[chosen])

    def of(self, pairs: Pairs, study: "Study") -> "ReportsByPair":
        """Those that list each pair's drug too."""
        patterns = study.patterns
        found = _match(
            self.place,
            study.pattern_of[self.report].astype(np.int64),
            exactly(patterns.starts, np.int64),
            exactly(patterns.drugs, np.uint32),
            exactly(pairs.place, np.int64),
            exactly(pairs.drug, np.int64),
            len(study.drug_names),
        )
        entry = found & 0xFFFFFFFF
        return ReportsByPair(found >> 32, self.report[entry], self.weight[entry], len(pairs.place))


class ReportsByPair(NamedTuple):
    """One entry for each report of each of ``pairs`` pairs."""

    pair: Ints
    report: Ints
    weight: Floats
    pairs: int

    def total(self, counted: Flags | bool = True) -> Floats:
        return np.bincount(self.pair, self.weight * counted, self.pairs).astype(float)


@kernel
def _match(
    place: Ints, pattern: Ints, starts: Ints, drugs: Indexes, pair_place: Ints, pair_drug: Ints, drug_count: int
) -> Ints:
    """Each match as ``pair << 32 | entry``."""
    found, size, pair_of, first, end = ints(1024, 0), 0, ints(drug_count, -1), 0, 0
    for entry in range(len(place)):
        if not entry or place[entry] != place[entry - 1]:
            while end < len(pair_place) and pair_place[end] < place[entry]:
                end += 1
            first = end
            while end < len(pair_place) and pair_place[end] == place[entry]:
                pair_of[pair_drug[end]] = end
                end += 1
        if first == end:
            continue
        if entry + 2 * AHEAD < len(place):
            prefetch(starts, pattern[entry + 2 * AHEAD])
            prefetch(drugs, starts[pattern[entry + AHEAD]])
        start, stop = starts[pattern[entry]], starts[pattern[entry] + 1]
        if size + stop - start > len(found):
            found = resized_ints(found, size, 2 * size + stop - start)
        for k in range(start, stop):
            found[size] = pair_of[drugs[k]] << 32 | entry
            size += pair_of[drugs[k]] >= first
    return found[:size]
