"""The reports behind events, and behind pairs of a drug and an event."""

from typing import NamedTuple

import numpy as np

from pvsignal.model.data.patterns import Patterns, exactly
from pvsignal.model.jit.arrays import ints, resized_ints
from pvsignal.model.jit.compiled import Flags, Floats, Indexes, Ints, kernel
from pvsignal.model.jit.instructions import prefetch

AHEAD = 8  # reports, for whose drugs memory is asked in advance


class ReportsByPair(NamedTuple):
    """One entry for each report of each pair: the pair's number, and the report's row and weight."""

    pair: Ints
    report: Ints
    weight: Floats
    pair_count: int

    def total(self, counted: Flags | bool = True) -> Floats:
        """By pair: the weight of its reports, or of the entries that are ``counted``."""
        return np.bincount(self.pair, self.weight * counted, self.pair_count).astype(float)


class ReportsByEvent(NamedTuple):
    """One entry for each report of each event. ``place`` is the event's among those being fitted, and never falls."""

    place: Ints
    report: Ints
    weight: Floats

    def take(self, chosen: Flags | Ints) -> "ReportsByEvent":
        return ReportsByEvent(self.place[chosen], self.report[chosen], self.weight[chosen])

    def with_drugs(self, places: Ints, drugs: Ints, patterns: Patterns, pattern_of: Indexes) -> ReportsByPair:
        """For each i, the reports of the event at ``places[i]`` that list ``drugs[i]`` too. Places never fall."""
        found = _match(
            self.place,
            pattern_of[self.report].astype(np.int64),
            exactly(patterns.starts, np.int64),
            exactly(patterns.drugs, np.uint32),
            exactly(places, np.int64),
            exactly(drugs, np.int64),
            len(patterns.twin),
        )
        entry = found & 0xFFFFFFFF
        return ReportsByPair(found >> 32, self.report[entry], self.weight[entry], len(places))


@kernel
def _match(
    place: Ints, pattern: Ints, starts: Ints, drugs: Indexes, pair_place: Ints, pair_drug: Ints, drug_count: int
) -> Ints:
    """Each match as ``pair << 32 | entry``."""
    found = ints(1024, 0)
    size = 0
    pair_of = ints(drug_count, -1)  # by drug; a number below ``first`` is left over from an earlier event
    first = end = 0  # of the present event's pairs
    for entry in range(len(place)):
        if entry == 0 or place[entry] != place[entry - 1]:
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
        start = starts[pattern[entry]]
        stop = starts[pattern[entry] + 1]
        if size + stop - start > len(found):
            found = resized_ints(found, size, 2 * size + stop - start)
        for k in range(start, stop):
            # Written always, and kept only if it matches: the processor could not foresee an ``if`` here.
            found[size] = pair_of[drugs[k]] << 32 | entry
            size += pair_of[drugs[k]] >= first
    return found[:size]
