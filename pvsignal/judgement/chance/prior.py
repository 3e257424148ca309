"""How common true effects are in one scan, learnt from its pairs, and so how likely each pair is to be false.

A pair's cases are Poisson with mean E, or rE if it is true. The prior odds of a true pair are a product of three
factors: for the size of r (a mixture of gamma distributions), for the size of E, and for the event. Each factor is
the number of true pairs among the *notable* ones, over the number that the other two factors would make notable. So
the millions of pairs that are not notable need only be counted. A factor that is applied to a pair leaves that pair
out, so that none vouches for itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from pvsignal.model.jit.arrays import floats
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, kernel, summing_kernel
from pvsignal.table.status import poisson_equivalent

NOTABLE = 4.0  # in 2 log L: about the usual 5% level
_SIZES = 16
_MEAN = 1 + 2.0 ** np.arange(-2, _SIZES - 2)  # of r, by component
_SHAPE = (2 * _MEAN / (_MEAN - 1)) ** 2  # the standard deviation is half of the way from the mean to 1
_RATE = _SHAPE / _MEAN
_LOG2_GRID = np.arange(-16, 16, 0.25)  # of E
_BAND = (np.clip(_LOG2_GRID, -6, 5) + 6).astype(int)  # each doubling of E has a factor
_ROUNDS = 60
_AT_ONCE = 4096  # pairs, so that the working copies are small


class Evidence(NamedTuple):
    """By raised pair."""

    event: Ints  # from 0, among those that were fitted
    cases: Floats
    gain: Floats  # the rise in 2 log L that the drug brings to the event's model
    stand_in: Floats  # the odds that the excess is another drug's


def false_probabilities(pairs: Evidence, event_rates: Floats, drug_reports: Floats, min_cases: int) -> Floats:
    """For each pair, the probability that it is chance or another drug's effect: its local false discovery rate."""
    false = np.ones(len(pairs.gain))
    notable = pairs.gain > NOTABLE
    if not notable.any():
        return false
    event = pairs.event[notable]
    cases = pairs.cases[notable]
    stand_in = pairs.stand_in[notable]
    expected = np.maximum(poisson_equivalent(cases, pairs.gain[notable]), 1e-300)
    factors = _bayes_factors(cases, expected)
    band = _BAND[_on_grid(expected)]
    rates, rate_of = np.unique(event_rates, return_inverse=True)
    tried = _pairs_tried(rates, drug_reports[drug_reports >= min_cases])
    power = _power(min_cases)

    # einsum rather than @, whose rounding can depend on the number of threads.
    by_band = np.ones(_BAND.max() + 1)
    by_event = np.ones(len(event_rates))
    context = np.ones(len(cases))
    by_size = 1 / _SIZES / (1 + np.einsum("r,rg,gs->s", np.bincount(rate_of), tried, power))
    mixed = np.empty(len(cases))
    true = np.empty(len(cases))
    for _ in range(_ROUNDS):  # each judges the pairs by the factors, and then learns each factor from the pairs
        credit = _judge(factors, by_size, context, stand_in, mixed, true)
        on_grid = np.einsum("r,rg->g", np.bincount(rate_of, by_event), tried)
        chances = 1 + np.einsum("g,gs->s", on_grid * by_band[_BAND], power)
        before = by_size
        by_size = (before * credit + 1 / _SIZES) / chances
        notable_share = np.einsum("gs,s->g", power, by_size)
        context.fill(1)
        by_band = _factor(band, true, np.bincount(_BAND, on_grid * notable_share).astype(float), context)
        by_event = _factor(event, true, np.einsum("rg,g->r", tried, by_band[_BAND] * notable_share)[rate_of], context)
    own = np.einsum("ps,ps,s->p", factors, factors, before / chances) * true / mixed  # its part in by_size
    against = 1 / (context * (np.einsum("ps,s->p", factors, by_size) - own)) + stand_in
    false[notable] = against / (1 + against)
    return false


@summing_kernel
def _judge(factors: Matrix, by_size: Floats, context: Floats, stand_in: Floats, mixed: Floats, true: Floats) -> Floats:
    """Fill in each pair's ``mixed`` Bayes factor and its chance of being ``true``. Gives Σ factors · true / mixed."""
    credit = floats(_SIZES, 0.0)
    for pair in range(len(true)):
        total = 0.0
        for size in range(_SIZES):
            total += factors[pair, size] * by_size[size]
        share = context[pair] / (1 + total * context[pair] * (1 + stand_in[pair]))
        mixed[pair] = total
        true[pair] = share * total
        for size in range(_SIZES):
            credit[size] += share * factors[pair, size]
    return credit


@kernel
def _factor(group: Ints, true: Floats, expected: Floats, context: Floats) -> Floats:
    """By group, true pairs over expected ones, with one added to each. Each pair's ``context`` is multiplied by the
    same, without its own part."""
    found = floats(len(expected), 0.0)
    for pair in range(len(group)):
        found[group[pair]] += true[pair]
    for pair in range(len(group)):
        context[pair] *= (found[group[pair]] + 1 - true[pair]) / (expected[group[pair]] + 1)
    for each in range(len(found)):
        found[each] = (found[each] + 1) / (expected[each] + 1)
    return found


def _bayes_factors(cases: Floats, expected: Floats) -> Matrix:
    """Pairs x components: the negative binomial probability of the cases, over the Poisson one."""
    counts, which = np.unique(cases, return_inverse=True)
    logs = (special.gammaln(_SHAPE + counts[:, None]) - special.gammaln(_SHAPE) + _SHAPE * np.log(_RATE))[which]
    for start in range(0, len(logs), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        own = logs[rows]
        mean = expected[rows, None]
        own += mean - (_SHAPE + cases[rows, None]) * np.log(_RATE + mean)
        own -= np.maximum(own.max(axis=1, keepdims=True) - 300, 0)  # e³⁰⁰ is certain enough, and can be squared
        np.exp(np.maximum(own, -300), out=own)
    return logs


def _on_grid(expected: Floats) -> Ints:
    return np.clip(np.rint(4 * (np.log2(expected) - _LOG2_GRID[0])), 0, len(_LOG2_GRID) - 1).astype(np.int64)


def _pairs_tried(event_rates: Floats, drug_reports: Floats) -> Matrix:
    """Rates x grid: how many drugs have that many cases expected, by the margins."""
    edges = 2 ** (_LOG2_GRID[1:] - 0.125) / event_rates[:, None]
    below = np.searchsorted(np.sort(drug_reports), edges)
    return np.diff(below, axis=1, prepend=0, append=len(drug_reports)).astype(float)


def _power(min_cases: int) -> Matrix:
    """Grid x components: the probability that a true pair is notable."""
    expected = 2 ** _LOG2_GRID[:, None]
    counts = np.floor(expected) + np.arange(1, 2 * np.sqrt(NOTABLE * expected.max()))
    fewest = counts[:, :1] + (2 * special.kl_div(counts, expected) < NOTABLE).sum(axis=1, keepdims=True)
    return special.betainc(np.maximum(fewest, min_cases), _SHAPE, expected / (_RATE + expected))
