"""The odds that a pair owes its excess of cases to another drug, which the model left out."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pvsignal.model.data.patterns import Patterns, Sparse, exactly
from pvsignal.model.fitting.likelihood import softplus
from pvsignal.model.jit.arrays import floats, ints
from pvsignal.model.jit.compiled import Flags, Floats, Indexes, Ints, kernel
from pvsignal.model.lasso.path import deviance

LEAST_SHARE = 0.01  # of a drug's reports; a rarer companion can take none of its credit
DRUG = 0xFFFFFFFF  # in a key
_AT_ONCE = 1 << 21  # mentions of drugs, to bound the memory


class Cells(NamedTuple):
    """Pairs in rising order of ``key``, which is the event's number << 32 | the drug's."""

    key: Ints
    cases: Floats
    expected: Floats  # by the event's model, without the drug's own effect
    in_model: Flags


def find_companions(patterns: Patterns) -> Sparse:
    """For each drug, the share of its reports that list each other drug. Drugs on the very same reports count once."""
    twin, reports, found = patterns.twin, patterns.drug_reports, []
    cuts = np.flatnonzero(np.diff(patterns.drug_starts // _AT_ONCE))
    for first, last in pairwise([0, *cuts, len(twin)]):
        starts = patterns.drug_starts[first : last + 1]
        members = exactly(patterns.members[starts[0] : starts[-1]], np.uint32)
        both = patterns.count_drugs(Sparse(starts - starts[0], members, patterns.weights[members]))
        drug = np.repeat(np.arange(first, last), np.diff(both.starts))
        share, other = both.values / reports[drug], both.columns
        kept = (share >= LEAST_SHARE) & (twin[other] == other) & (twin[drug] != other)
        found.append((drug[kept], other[kept], share[kept]))
    drug, other, share = map(np.concatenate, zip(*found, strict=True))
    return Sparse(np.searchsorted(drug, np.arange(len(twin) + 1)), other, share)


def stand_in_odds(cells: Cells, asked: Ints, companions: Sparse, total: float) -> Floats:
    """For the ``asked`` cells j, the odds of 'a companion k raises the event' against 'j does':

        Σ_k (exp(G_k / 2) − exp(G_k|j / 2)) / exp(G_j / 2) / (1 + exp(G_k|j / 2) / √total)

    G_k is the deviance of k's cases without j's effect, and G_k|j with it: j's excess falls on k's reports in
    proportion to the reports that they share. A companion that is independent of j adds nothing, and nor does one
    that would be needed beside j anyway. The drugs of the model are already allowed for in G_j.
    """
    cases, expected = exactly(cells.cases, np.float64), exactly(cells.expected, np.float64)
    return _odds(cells.key, cases, expected, exactly(cells.in_model, np.bool_), asked, *companions, math.log(total))


@kernel
def _odds(
    key: Ints,
    cases: Floats,
    expected: Floats,
    in_model: Flags,
    asked: Ints,
    starts: Ints,
    others: Indexes,
    shares: Floats,
    log_total: float,
) -> Floats:
    odds, cell_of, first, end = floats(len(asked), 0.0), ints(len(starts), -1), 0, 0
    for n in range(len(asked)):
        j = asked[n]
        if not first <= j < end:  # another event: note the cells of its drugs outside the model
            first = end = j
            while first and key[first - 1] >> 32 == key[j] >> 32:
                first = end = first - 1
            while end < len(key) and key[end] >> 32 == key[j] >> 32:
                cell_of[key[end] & DRUG], end = -1 if in_model[end] else end, end + 1
        mean = expected[j] if expected[j] > 1e-12 else 1e-12
        own, excess = _deviance(cases[j], mean), cases[j] - mean if cases[j] > mean else 0.0
        for place in range(starts[key[j] & DRUG], starts[(key[j] & DRUG) + 1]):
            k, moved = cell_of[others[place]], shares[place] * excess
            if not first <= k < end:
                continue
            without, with_it = expected[k], expected[k] + moved
            if in_model[j]:
                without, with_it = max(expected[k] - moved, expected[k] * mean / cases[j]), expected[k]
            if cases[k] <= without:
                continue
            alone, beside = _deviance(cases[k], without), _deviance(cases[k], with_it)
            # A companion cannot take more of the evidence than its share, and the search found none that fits better.
            if in_model[j]:
                alone = min(alone, own, (math.sqrt(shares[place] * own) + math.sqrt(beside)) ** 2)
            needed = (beside - log_total) / 2
            weight = (alone - own) / 2 - (needed if needed > 40 else softplus(math.exp(needed)))
            odds[n] -= math.expm1((beside - alone) / 2) * math.exp(min(weight, 50.0)) if beside < alone else 0.0
    return odds


@kernel
def _deviance(cases: float, expected: float) -> float:
    """Poisson's, or 0 without an excess."""
    least = expected if expected > 1e-12 else 1e-12
    return max(deviance(cases, least), 0.0) if cases > least else 0.0
