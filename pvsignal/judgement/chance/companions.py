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
    arrays = (
        patterns.starts,
        patterns.drugs,
        patterns.weights,
        patterns.drug_starts,
        patterns.members,
        patterns.twin,
        patterns.drug_reports,
        patterns.co_report_row,
        patterns.co_reports,
    )
    return Sparse(*_shares(len(patterns.levels), *(exactly(each, each.dtype.type) for each in arrays)))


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
    width = len(twin)
    size = 0
    bounds = ints(width + 1, 0)
    both = floats(width, 0.0)
    others = np.empty(width, np.uint32)
    shares = floats(width, 0.0)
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
                others[size] = other
                shares[size] = both[other] / reports[drug]
                if shares[size] >= LEAST_SHARE and twin[other] == other and twin[drug] != other:
                    size += 1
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
    cases = exactly(cells.cases, np.float64)
    expected = exactly(cells.expected, np.float64)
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
    odds = floats(len(asked), 0.0)
    cell_of = ints(len(starts), -1)  # by drug outside the present event's model
    first = end = 0  # of the present event's cells
    gain = floats(len(starts), 0.0)  # by drug
    rivals = ints(len(starts), 0)  # as places in ``others``
    for n in range(len(asked)):
        j = asked[n]
        if not first <= j < end:  # another event: note the cells of its drugs outside the model
            for k in range(first, end):
                cell_of[key[k] & DRUG] = -1
                gain[key[k] & DRUG] = 0.0
            first = j
            while first and key[first - 1] >> 32 == key[j] >> 32:
                first -= 1
            end = first
            while end < len(key) and key[end] >> 32 == key[j] >> 32:
                if not in_model[end]:
                    cell_of[key[end] & DRUG] = end
                    gain[key[end] & DRUG] = _deviance(cases[end], expected[end])
                end += 1
        mean = expected[j] if expected[j] > 1e-12 else 1e-12
        own = _deviance(cases[j], mean)
        excess = cases[j] - mean if cases[j] > mean else 0.0
        count = 0
        scale = math.exp((own - log_total) / 2)
        for place in range(starts[key[j] & DRUG], starts[(key[j] & DRUG) + 1]):
            rivals[count] = place
            is_rival = cell_of[others[place]] >= 0 if in_model[j] else gain[others[place]] > 0
            count += is_rival  # without an ``if``, which the processor could not foresee
        for place in rivals[:count]:
            k = cell_of[others[place]]
            moved = shares[place] * excess
            # The companion's deviance ``alone``, G_k, and ``beside`` j, G_k|j.
            if in_model[j]:
                beside = gain[others[place]]
                alone = _deviance(cases[k], max(expected[k] - moved, expected[k] * mean / cases[j]))
                # A companion cannot take more than its share of the evidence, and the search found no better fit.
                alone = min(alone, own, (math.sqrt(shares[place] * own) + math.sqrt(beside)) ** 2)
            else:
                alone = gain[others[place]]
                beside = _deviance(cases[k], expected[k] + moved)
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
