"""The search as a whole: which reports are probably one patient."""

import numpy as np

from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.reports.case_fields import TABULATED
from pvsignal.reports.duplicates.candidates import Candidates
from pvsignal.reports.duplicates.caution import convincing
from pvsignal.reports.duplicates.declared import declared_pairs
from pvsignal.reports.duplicates.evidence import scores
from pvsignal.reports.duplicates.groups import Groups, form_groups
from pvsignal.reports.duplicates.linking import linked_sets
from pvsignal.reports.duplicates.marks import Numbering, numbering_of
from pvsignal.reports.duplicates.overrulings import Overrulings
from pvsignal.reports.duplicates.traits import LEAST_SCORE, Traits, traits_of
from pvsignal.reports.outcomes import YES, answers_to
from pvsignal.reports.reports import Reports

FEW = 0.02  # of the reports: for more, a search of them all is as quick


def patients(
    reports: Reports,
    overrulings: Overrulings | None = None,
    among: Flags | None = None,
    single: Flags | None = None,
    numbering: Numbering | None = None,
) -> Ints:
    """A number for each report, equal for the reports of one probable patient: the row of the one that is kept.

    With the mask ``among`` only those reports' numbers are right, and they are the same as without it. The reports of
    the mask ``single`` are joined to no other, unless by a reviewer. A caller that has the reports' ``numbering``
    need not have it worked out again.
    """
    return find_groups(reports, overrulings, among, single, numbering).patients(len(reports))


def find_groups(
    reports: Reports,
    overrulings: Overrulings | None = None,
    among: Flags | None = None,
    single: Flags | None = None,
    numbering: Numbering | None = None,
) -> Groups:
    numbering = numbering or numbering_of(reports)
    traits = traits_of(reports, numbering)
    same, apart, alone = (overrulings or Overrulings()).rows(reports.ids)
    free = np.ones(len(reports), bool) if single is None else ~single
    free[alone] = False
    if TABULATED in reports.covariates.column_names:
        free &= answers_to(TABULATED, reports.covariates) != YES
    # What the source or a reviewer has joined is not scored, and enters a group only as a whole.
    rings = _rings(np.concatenate([same, _unopposed(declared_pairs(reports), free, apart)]))
    if among is None or np.count_nonzero(among) > FEW * len(reports):
        among = np.ones(len(reports), bool)
    wanted = among & free
    wanted[rings.ravel()] = True
    first, second, score = _links(traits, wanted)
    allowed = free[first] & free[second] & convincing(reports.drugs, numbering, traits, first, second)
    return form_groups(reports, traits, first[allowed], second[allowed], score[allowed], rings, apart)


def _unopposed(declared: Ints, free: Flags, apart: Ints) -> Ints:
    """A reviewer overrules the source too: of two that are declared one and ruled two, the later leaves the set."""
    rows, label = linked_sets(declared)
    opposed = apart[np.isin(apart, rows).all(axis=1)]
    labels = label[np.searchsorted(rows, opposed)]
    parted = opposed[labels[:, 0] == labels[:, 1]].max(axis=1)
    stays = free[rows] & ~np.isin(rows, parted)
    order = np.argsort(label[stays], kind="stable")
    rows = rows[stays][order]
    neighbours = np.diff(label[stays][order]) == 0
    return np.column_stack([rows[:-1], rows[1:]])[neighbours]


def _rings(pairs: Ints) -> Ints:
    """Each report that is in a pair, beside the next of its set. The last leads back to the first."""
    rows, label = linked_sets(pairs)
    order = np.argsort(label, kind="stable")
    rows = rows[order]
    label = label[order]
    is_last = label != np.append(label[1:], -1)
    return np.column_stack([rows, np.where(is_last, label, np.roll(rows, -1))])


def _links(traits: Traits, wanted: Flags) -> tuple[Ints, Ints, Floats]:
    """The pairs that score enough, from the wanted reports outwards until no link leads further."""
    candidates = Candidates(traits)
    searched = wanted.copy()
    pairs = np.sort(candidates.of(wanted))
    while True:
        first, second = np.divmod(pairs, 1 << 32)
        near = wanted[first] | wanted[second]

        # A score depends on the candidates of both its reports.
        further = np.zeros(len(traits), bool)
        further[first[near]] = True
        further[second[near]] = True
        further &= ~searched
        if further.any():
            pairs = np.union1d(pairs, candidates.of(further))
            searched |= further
            continue

        score = scores(traits, first, second)
        linked = near & (score >= LEAST_SCORE)
        ends = np.concatenate([first[linked], second[linked]])
        if wanted[ends].all():
            return first[linked], second[linked], score[linked]
        wanted[ends] = True
