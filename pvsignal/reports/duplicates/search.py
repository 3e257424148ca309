"""The search as a whole: which reports are probably one patient."""

import numpy as np

from pvsignal.model.jit.compiled import Flags, Floats, Ints
from pvsignal.reports.duplicates.candidates import Candidates
from pvsignal.reports.duplicates.evidence import scores
from pvsignal.reports.duplicates.groups import Groups, form_groups
from pvsignal.reports.duplicates.overrulings import Overrulings
from pvsignal.reports.duplicates.traits import LEAST_SCORE, Traits, traits_of
from pvsignal.reports.reports import Reports

FEW = 0.02  # of the reports: for more, a search of them all is as quick


def patients(reports: Reports, overrulings: Overrulings | None = None, among: Flags | None = None) -> Ints:
    """A number for each report, equal for the reports of one probable patient: the row of the one that is kept.

    With the mask ``among`` only those reports' numbers are right, and they are the same as without it.
    """
    return find_groups(reports, overrulings, among).patients(len(reports))


def find_groups(reports: Reports, overrulings: Overrulings | None = None, among: Flags | None = None) -> Groups:
    traits = traits_of(reports)
    rings, apart, alone = (overrulings or Overrulings()).rows(reports.ids)
    if among is None or np.count_nonzero(among) > FEW * len(reports):
        among = np.ones(len(reports), bool)
    wanted = np.array(among, bool)
    wanted[rings.ravel()] = True
    first, second, score = _links(traits, wanted)
    allowed = ~(np.isin(first, alone) | np.isin(second, alone))
    return form_groups(reports, traits, first[allowed], second[allowed], score[allowed], rings, apart)


def _links(traits: Traits, wanted: Flags) -> tuple[Ints, Ints, Floats]:
    """The pairs that score enough, from the wanted reports outwards until no link leads further."""
    candidates, searched = Candidates(traits), wanted.copy()
    pairs = np.sort(candidates.of(wanted))
    while True:
        first, second = pairs >> 32, pairs & 0xFFFFFFFF
        # A score depends on the candidates of both its reports.
        further, near = np.zeros(len(traits), bool), wanted[first] | wanted[second]
        further[first[near]] = further[second[near]] = True
        if (further := further & ~searched).any():
            pairs, searched = np.union1d(pairs, candidates.of(further)), searched | further
            continue
        score = scores(traits, first, second)
        linked = near & (score >= LEAST_SCORE)
        first, second = first[linked], second[linked]
        if wanted[first].all() and wanted[second].all():
            return first, second, score[linked]
        wanted[first] = wanted[second] = True
