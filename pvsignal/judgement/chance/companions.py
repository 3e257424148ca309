"""The odds that a pair owes its excess of cases to another drug, which the model left out."""

import math
from typing import NamedTuple

import numpy as np

from pvsignal.model.data.patterns import Patterns, Sparse, exactly
from pvsignal.model.jit.arrays import floats, ints, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Flags, Floats, Indexes, Ints, Matrix, kernel
from pvsignal.model.lasso.path import deviance

LEAST_SHARE = 0.01  # of a drug's reports; a rarer companion can take none of its credit
DRUG = 0xFFFFFFFF  # in a key


class Cells(NamedTuple):
    """Pairs in rising order of ``key``, which is the event's number << 32 | the drug's."""

    key: Ints
    cases: Floats
    expected: Floats  # by the event's model, without the drug's own effect
    in_model: Flags


def find_companions(patterns: Patterns) -> Sparse:
    """For each drug, the share of its reports that list each other drug. Drugs on the very same reports count once."""
    p = patterns
    arrays = p.starts, p.drugs, p.weights, p.drug_starts, p.members, p.twin, p.drug_reports, p.co_report_row
    return Sparse(*_shares(len(p.levels), *(exactly(each, each.dtype.type) for each in (*arrays, p.co_reports))))


@kernel
def _shares(
    strata: int,
    starts: Ints,
    drugs: Indexes,
    weights: Floats,
    drug_starts: Ints,
    members: Indexes,
    twin: Ints,
    reports: Floats,
    co_report_row: Ints,
    co_reports: Matrix,
) -> tuple[Ints, Indexes, Floats]:
    width, size = len(twin), 0
    bounds, both = ints(width + 1, 0), floats(width, 0.0)
    others, shares = np.empty(width, np.uint32), floats(width, 0.0)
    for drug in range(width):
        if co_report_row[drug] >= 0:
            for row in range(co_report_row[drug], co_report_row[drug] + strata):
                for other in range(width):
                    both[other] += co_reports[row, other]
        else:
            for pattern in members[drug_starts[drug] : drug_starts[drug + 1]]:
                for k in range(starts[pattern], starts[pattern + 1]):
                    both[drugs[k]] += weights[pattern]
        if size + width > len(others):
            others = resized_indexes(others, size, 2 * len(others))
            shares = resized_floats(shares, size, len(others))
        nearly = 0.99 * LEAST_SHARE * reports[drug]  # which spares most of the divisions
        for other in range(width):
            if both[other] > nearly:
                others[size], shares[size] = other, both[other] / reports[drug]
                size += (shares[size] >= LEAST_SHARE) & (twin[other] == other) & (twin[drug] != other)
            both[other] = 0.0
        bounds[drug + 1] = size
    return bounds, others[:size], shares[:size]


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
    gain, rivals = floats(len(starts), 0.0), ints(len(starts), 0)  # by drug; and as places in ``others``
    for n in range(len(asked)):
        j = asked[n]
        if not first <= j < end:  # another event: note the cells of its drugs outside the model
            for k in range(first, end):
                cell_of[key[k] & DRUG], gain[key[k] & DRUG] = -1, 0.0
            first = end = j
            while first and key[first - 1] >> 32 == key[j] >> 32:
                first = end = first - 1
            while end < len(key) and key[end] >> 32 == key[j] >> 32:
                if not in_model[end]:
                    cell_of[key[end] & DRUG], gain[key[end] & DRUG] = end, _deviance(cases[end], expected[end])
                end += 1
        mean = expected[j] if expected[j] > 1e-12 else 1e-12
        own, excess = _deviance(cases[j], mean), cases[j] - mean if cases[j] > mean else 0.0
        count, scale = 0, math.exp((own - log_total) / 2)
        for place in range(starts[key[j] & DRUG], starts[(key[j] & DRUG) + 1]):
            rivals[count] = place
            count += cell_of[others[place]] >= 0 if in_model[j] else gain[others[place]] > 0
        for place in rivals[:count]:
            k, moved = cell_of[others[place]], shares[place] * excess
            if in_model[j]:
                beside = gain[others[place]]
                alone = _deviance(cases[k], max(expected[k] - moved, expected[k] * mean / cases[j]))
                # A companion cannot take more than its share of the evidence, and the search found no better fit.
                alone = min(alone, own, (math.sqrt(shares[place] * own) + math.sqrt(beside)) ** 2)
            else:
                alone, beside = gain[others[place]], _deviance(cases[k], expected[k] + moved)
            if beside < alone:
                left = math.exp((beside - alone) / 2)
                needed = left * scale if own < 1000 else math.exp((own - alone + beside - log_total) / 2)
                odds[n] += (1 - left) / max(math.exp((own - alone) / 2) + needed, math.exp(-50.0))
    return odds


@kernel
def _deviance(cases: float, expected: float) -> float:
    """Poisson's, or 0 without an excess."""
    least = expected if expected > 1e-12 else 1e-12
    return max(deviance(cases, least), 0.0) if cases > least else 0.0
