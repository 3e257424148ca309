"""Moves of several drugs at once, as when two that replace each other must enter together.

They are looked for in the quadratic approximation of the likelihood, over the outsiders that could matter and the
insiders that resemble them. The other local minima that come near the present model are then refitted exactly.
"""

import math

from pvsignal.model.choice.additions import overlap_of
from pvsignal.model.choice.state import PASSING, WORTHWHILE, Choice, move_if_better
from pvsignal.model.choice.swaps import ALIKE
from pvsignal.model.choice.sweeping import LEAST_FREE, other_minima
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import LOGISTIC, SEPARATED, Fit, first_guess, maximise, set_odds
from pvsignal.model.fitting.overlaps import cross_products
from pvsignal.model.fitting.slots import with_column, without_slot
from pvsignal.model.jit.arrays import dot, floats, ints, least, matrix
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, kernel
from pvsignal.model.jit.matrices import unwhiten

# The search's time grows with the fourth power of their sum, and a model must fit in the bits of one integer.
MOST_OUTSIDERS = 16
MOST_INSIDERS = 24
# Looking at an outsider visits its patterns. All together may have this many, and so many for each row of the tree.
SPARE_PATTERNS = 60_000
PATTERNS_A_ROW = 2
LEAST_SPREAD = 2.0  # with fewer expected cases the quadratic says nothing of a drug
INDEPENDENT = 0.98  # a drug that keeps more of its variance beside the model gains no more in company than alone
CHANCE_GAIN = 1.0  # the mean gain of a drug without effect, added so that resemblance counts even without any gain
LEAST_PROMISE = 0.3  # below it an outsider gains little, and resembles little
WEAKLY_NEEDED = 2.0  # prices: an insider with a lower Wald statistic may leave, whoever enters
RIVALRY = 4.0  # in ordering insiders, the variance that outsiders would add counts so much more than their own
NEAR_MISS = 0.25  # of a price: the quadratic can be out by this much, so a model that loses by less is refitted
MOST_REFITS = 2  # models further down the list hardly ever win


@kernel
def best_affordable(tree: Tree, order: Floats, bound: float, most: int) -> Ints:
    """The first columns by ``order`` that lie below ``bound``, passing over drugs with too many patterns."""
    found = ints(most, 0)
    count = 0
    room = SPARE_PATTERNS + PATTERNS_A_ROW * tree.rows.count
    while count < most and least(order, bound) >= 0:
        column = least(order, bound)
        order[column] = math.inf
        drug = tree.columns.drug[column]
        patterns = tree.source.drug_starts[drug + 1] - tree.source.drug_starts[drug]
        if patterns <= room:
            found[count] = column
            count += 1
            room -= patterns
    return found[:count]


@kernel
def _outsiders(tree: Tree, choice: Choice) -> Ints:
    """The most promising of those that expect some cases and share information with the model's columns."""
    additions = choice.additions
    order = floats(tree.columns.count, 0.0)
    for column in range(tree.first_drug, len(order)):
        spread = additions.spread[column]
        free = additions.free[column]
        related = LEAST_FREE * spread < free < INDEPENDENT * spread
        if spread > LEAST_SPREAD and related and not math.isnan(additions.beta[column]):
            order[column] = -(additions.gain[column] + CHANCE_GAIN) * math.sqrt(1 - free / spread)
    return best_affordable(tree, order, -LEAST_PROMISE, MOST_OUTSIDERS)


@kernel
def _insiders(tree: Tree, choice: Choice, outsiders: Ints, mixes: Matrix, price: float) -> Ints:
    """The slots that might leave: those that the outsiders could make least needed."""
    fit = choice.fit
    order = floats(len(fit.columns), math.inf)
    for i in range(len(order)):
        variance = choice.covariance[i, i]
        added_variance = 0.0
        for j in range(len(outsiders)):
            added_variance += mixes[j, i] ** 2 / choice.additions.free[outsiders[j]]
        movable = added_variance > ALIKE * variance or fit.beta[i] ** 2 < WEAKLY_NEEDED * price * variance
        if fit.columns[i] >= tree.first_drug and variance < SEPARATED and movable:
            order[i] = fit.beta[i] ** 2 / (variance + RIVALRY * added_variance)
    found = ints(MOST_INSIDERS, 0)
    count = 0
    while count < MOST_INSIDERS and least(order, math.inf) >= 0:
        found[count] = least(order, math.inf)
        order[found[count]] = math.inf
        count += 1
    return found[:count]


@kernel
def _beside_model(tree: Tree, choice: Choice, outsiders: Ints) -> tuple[Matrix, Matrix]:
    """Below the diagonal, the information that two outsiders share beyond the model; and each outsider as a sum of the
    model's columns."""
    fit = choice.fit
    by_set = choice.additions.by_set
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    products = cross_products(tree, outsiders)
    mixes = matrix(len(outsiders), len(fit.columns))
    for j in range(len(outsiders)):
        overlap = overlap_of(choice.additions, outsiders[j])
        for i in range(len(overlap)):
            mixes[j, i] = overlap[i]
        for k in range(j):
            products[j, k] -= dot(mixes[j], mixes[k])
            for g in range(tree.sets.count):
                both = by_set[g, outsiders[j]] * by_set[g, outsiders[k]]
                if both > 0 and fit.set_sums[g, 0] > 0:
                    products[j, k] -= both / fit.set_sums[g, 0]
    for j in range(len(outsiders)):
        unwhiten(fit.factor, mixes[j])
    return products, mixes


@kernel
def _swept(tree: Tree, choice: Choice, outsiders: Ints, price: float) -> tuple[Matrix, Ints]:
    """The swept matrix of the present model, outsiders first; and the insiders' slots."""
    additions = choice.additions
    products, mixes = _beside_model(tree, choice, outsiders)
    slots = _insiders(tree, choice, outsiders, mixes, price)
    count = len(outsiders)
    last = count + len(slots)
    swept = matrix(last + 1, last + 1)
    for j in range(count):
        column = outsiders[j]
        score = tree.columns.observed[column] - additions.expected[column]
        if additions.doubt[column] < math.inf:  # so that alone it gains what it really would
            score = math.copysign(math.sqrt(abs(additions.gain[column]) * additions.free[column]), score)
        swept[j, j] = additions.free[column]
        swept[j, last] = swept[last, j] = score
        for k in range(j):
            swept[j, k] = swept[k, j] = products[j, k]
        for i in range(len(slots)):
            swept[j, count + i] = swept[count + i, j] = mixes[j, slots[i]]
    for i in range(len(slots)):
        beta = choice.fit.beta[slots[i]]
        variance = choice.covariance[slots[i], slots[i]]
        cost = choice.costs[slots[i]]
        if beta**2 < price * variance and cost < math.inf:  # with few cases it would seem to pay to drop it alone
            beta = math.sqrt(abs(cost) * variance)
        swept[count + i, last] = swept[last, count + i] = beta
        for k in range(len(slots)):
            swept[count + i, count + k] = -choice.covariance[slots[i], slots[k]]
    return swept, slots


@kernel
def _refit(tree: Tree, fit: Fit, outsiders: Ints, slots: Ints, model: int, guesses: Floats) -> Fit:
    """``model`` has a bit for each of the outsiders, and then of the insiders' slots, that is in it."""
    leaving = ints(len(fit.columns), 0)
    for i in range(len(slots)):
        leaving[slots[i]] = not model >> (len(outsiders) + i) & 1
    columns = fit.columns
    beta = fit.beta
    for slot in range(len(leaving) - 1, -1, -1):
        if leaving[slot]:
            columns, beta = without_slot(columns, beta, slot)
    for j in range(len(outsiders)):
        if model >> j & 1:
            guess = math.log1p(abs(guesses[j]))  # the quadratic's β is nearer to the odds ratio less 1
            columns, beta = with_column(columns, beta, outsiders[j], first_guess(tree, outsiders[j], guess))
    return maximise(tree, columns, beta, LOGISTIC, PASSING)


@kernel
def move_several(tree: Tree, choice: Choice, price: float) -> bool:
    outsiders = _outsiders(tree, choice)
    if len(outsiders) < 2:
        return False
    present, slots = _swept(tree, choice, outsiders, price)
    models, changes, guesses = other_minima(present, price)
    for _ in range(MOST_REFITS):
        which = least(changes, NEAR_MISS * price)
        if which < 0:
            break
        changes[which] = math.inf
        other = _refit(tree, choice.fit, outsiders, slots, models[which], guesses[which])
        if move_if_better(tree, choice, other, price, WORTHWHILE):
            return True
    return False
