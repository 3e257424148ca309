"""From linked pairs to groups that cannot chain.

The fullest report that is still free founds a group. It takes the reports linked to it, and then those linked to
them, and no more. A report that contradicts a member, or that a reviewer has parted from one, stays out. The
group is then known by its gravest report.
"""

from dataclasses import dataclass

import numpy as np

from pvsignal.model.jit.arrays import ints
from pvsignal.model.jit.compiled import Codes, Floats, Ints, kernel
from pvsignal.reports.duplicates.evidence import neighbours
from pvsignal.reports.duplicates.marks import NEVER, RULES, UNKNOWN
from pvsignal.reports.duplicates.traits import Traits, disagreement
from pvsignal.reports.outcomes import gravity
from pvsignal.reports.reports import Reports

STEPS = 2
FREE = -1


@dataclass(frozen=True, eq=False)
class Groups:
    """The reports that are in a group, by rising row."""

    rows: Ints
    kept: Ints  # the row of the group's gravest report; of several, the fullest
    matched: Ints  # the row of the report that brought it in; for the founder, the first that it brought in
    score: Floats  # of that pair, or NaN where the source or a reviewer joined them

    def patients(self, size: int) -> Ints:
        patient = np.arange(size)
        patient[self.rows] = self.kept
        return patient


def form_groups(
    reports: Reports, traits: Traits, first: Ints, second: Ints, score: Floats, rings: Ints, apart: Ints
) -> Groups:
    rows = np.unique(np.concatenate([first, second, rings.ravel()]))
    apart = apart[np.isin(apart, rows).all(axis=1)]
    first, second, rings, apart = (np.searchsorted(rows, each) for each in (first, second, rings, apart))
    starts, partners, pairs = neighbours(first, second, score, len(rows))
    parted = neighbours(apart[:, 0], apart[:, 1], np.zeros(len(apart)), len(rows))[:2]
    ring = np.arange(len(rows))
    ring[rings[:, 0]] = rings[:, 1]
    marks = traits.marks.reshape(len(traits), len(traits.rules) // RULES)[rows]
    fullest = np.lexsort((-np.count_nonzero(marks != UNKNOWN, axis=1), -traits.names[rows]))
    kept, matched, merit = np.full(len(rows), FREE), np.full(len(rows), FREE), np.full(len(rows), np.nan)
    _gather(fullest, starts, partners, score[pairs], ring, *parted, marks.ravel(), traits.rules, kept, matched, merit)
    best = fullest[np.argsort(-gravity(reports.covariates, rows)[fullest], kind="stable")]
    founders, places = np.unique(kept[best], return_index=True)
    kept, grouped = best[places][np.searchsorted(founders, kept)], matched != FREE
    return Groups(rows[grouped], rows[kept[grouped]], rows[matched[grouped]], merit[grouped])


@kernel
def _gather(
    fullest: Ints,
    starts: Ints,
    partners: Ints,
    scores: Floats,
    ring: Ints,
    parted_starts: Ints,
    parted: Ints,
    marks: Codes,
    rules: Floats,
    kept: Ints,
    matched: Ints,
    merit: Floats,
) -> None:
    members, steps = ints(len(kept), 0), ints(len(kept), 0)
    for founder in fullest:
        if kept[founder] != FREE:
            continue
        size, done = _admit(founder, founder, ring, members, 0, kept, matched), 0
        while done < size and steps[members[done]] < STEPS:
            a = members[done]
            done += 1
            for p in range(starts[a], starts[a + 1]):
                b = r = partners[p]
                fits = kept[b] == FREE
                while fits:  # b comes with all that the source or a reviewer has joined to it
                    for m in range(size):
                        fits = fits and disagreement(marks, rules, members[m], r) > NEVER
                    for k in range(parted_starts[r], parted_starts[r + 1]):
                        fits = fits and kept[parted[k]] != founder
                    r = ring[r]
                    if r == b:
                        break
                if fits:
                    before, size = size, _admit(b, founder, ring, members, size, kept, matched)
                    matched[b], merit[b] = a, scores[p]
                    for m in range(before, size):
                        steps[members[m]] = steps[a] + 1
        if size > 1:
            matched[founder], merit[founder] = members[1], merit[members[1]]


@kernel
def _admit(report: int, founder: int, ring: Ints, members: Ints, size: int, kept: Ints, matched: Ints) -> int:
    r = report
    while kept[r] == FREE:
        kept[r], members[size] = founder, r
        if r != report:
            matched[r] = report
        r, size = ring[r], size + 1
    return size
