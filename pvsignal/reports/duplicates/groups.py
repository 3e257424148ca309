"""From linked pairs to groups that cannot chain.

The fullest report that is still free founds a group. It takes the reports linked to it, and then those linked to
them, and no more. A report that contradicts a member, or that a reviewer has parted from one, stays out. The
group is then known by its gravest report.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pvsignal.model.jit.arrays import floats, ints
from pvsignal.model.jit.compiled import Codes, Floats, Ints, Matrix, kernel, named_fields
from pvsignal.reports.duplicates.linking import partners_of
from pvsignal.reports.duplicates.marks import NEVER, UNKNOWN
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


@named_fields
class _Links(NamedTuple):
    """Among the reports that are in any pair, numbered from 0."""

    partner_starts: Ints
    partners: Ints  # best first
    scores: Floats  # beside them
    ring: Ints  # by report: the next of those that the source or a reviewer has joined to it, or else itself
    parted_starts: Ints
    parted: Ints  # those that a reviewer has parted from it
    marks: Codes
    rules: Matrix


def form_groups(
    reports: Reports, traits: Traits, first: Ints, second: Ints, score: Floats, rings: Ints, apart: Ints
) -> Groups:
    """``rings`` and ``apart`` are pairs too: each report beside the next of its ring, and those that are parted."""
    rows = np.unique(np.concatenate([first, second, rings.ravel()]))
    apart = np.searchsorted(rows, apart[np.isin(apart, rows).all(axis=1)])
    rings = np.searchsorted(rows, rings)
    partners = partners_of(np.searchsorted(rows, first), np.searchsorted(rows, second), score, len(rows))
    parted = partners_of(apart[:, 0], apart[:, 1], np.zeros(len(apart)), len(rows))
    ring = np.arange(len(rows))
    ring[rings[:, 0]] = rings[:, 1]
    marks = traits.marks_at(rows)
    links = _Links(
        partner_starts=partners.starts,
        partners=partners.reports,
        scores=score[partners.pairs],
        ring=ring,
        parted_starts=parted.starts,
        parted=parted.reports,
        marks=marks.ravel(),
        rules=traits.rules,
    )
    fullest_first = np.lexsort((-np.count_nonzero(marks != UNKNOWN, axis=1), -traits.names[rows]))
    founder, matched, merit = _gather(links, fullest_first)

    gravest_first = fullest_first[np.argsort(-gravity(reports.covariates, rows)[fullest_first], kind="stable")]
    founders, first_places = np.unique(founder[gravest_first], return_index=True)
    kept = gravest_first[first_places][np.searchsorted(founders, founder)]
    grouped = matched != FREE
    return Groups(rows[grouped], rows[kept[grouped]], rows[matched[grouped]], merit[grouped])


@kernel
def _gather(links: _Links, order: Ints) -> tuple[Ints, Ints, Floats]:
    """By report: its group's founder, and ``matched`` and ``score`` as in ``Groups``."""
    founder_of = ints(len(order), FREE)
    matched = ints(len(order), FREE)
    merit = floats(len(order), np.nan)
    steps = ints(len(order), 0)  # from the founder
    members = ints(len(order), 0)  # of the group that is being formed
    for founder in order:
        if founder_of[founder] != FREE:
            continue
        size = _admit(links, founder, founder, members, 0, founder_of, matched)
        done = 0
        while done < size and steps[members[done]] < STEPS:
            member = members[done]
            done += 1
            for k in range(links.partner_starts[member], links.partner_starts[member + 1]):
                partner = links.partners[k]
                if founder_of[partner] != FREE or not _fits(links, partner, members[:size], founder_of):
                    continue
                before = size
                size = _admit(links, partner, founder, members, size, founder_of, matched)
                matched[partner] = member
                merit[partner] = links.scores[k]
                for newcomer in members[before:size]:
                    steps[newcomer] = steps[member] + 1
        if size > 1:
            matched[founder] = members[1]
            merit[founder] = merit[members[1]]
    return founder_of, matched, merit


@kernel
def _fits(links: _Links, report: int, members: Ints, founder_of: Ints) -> bool:
    """Whether the report may join these members, together with the rest of its ring."""
    each = report
    while True:
        for member in members:
            if disagreement(links.marks, links.rules, member, each) == NEVER:
                return False
        for k in range(links.parted_starts[each], links.parted_starts[each + 1]):
            if founder_of[links.parted[k]] == founder_of[members[0]]:
                return False
        each = links.ring[each]
        if each == report:
            return True


@kernel
def _admit(links: _Links, report: int, founder: int, members: Ints, size: int, founder_of: Ints, matched: Ints) -> int:
    """Add the report and the rest of its ring to the ``members``. Return their new number."""
    each = report
    while founder_of[each] == FREE:
        founder_of[each] = founder
        if each != report:
            matched[each] = report
        members[size] = each
        size += 1
        each = links.ring[each]
    return size
