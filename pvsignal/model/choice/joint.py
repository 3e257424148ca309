"""Moves of several drugs at once, as when two that replace each other must enter together.

They are looked for in the quadratic approximation of the likelihood, over the outsiders that could matter and the
insiders that resemble them. There a drug enters or leaves by one sweep of a small matrix (Goodnight, 1979). The other
local minima that come near the present model are then refitted exactly.

In a swept matrix the last row holds each insider's β and each outsider's score; an insider's diagonal is negative.
"""

import math

import numpy as np

from pvsignal.model.choice.additions import overlap_of
from pvsignal.model.choice.removals import SEPARATED
from pvsignal.model.choice.state import PASSING, WORTHWHILE, Choice, move_if_better
from pvsignal.model.choice.swaps import ALIKE
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import LOGISTIC, first_guess, maximise, set_odds, with_column, without_slot
from pvsignal.model.fitting.overlaps import cross_products
from pvsignal.model.jit.arrays import dot, floats, ints, least, matrix
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, inner_kernel, kernel
from pvsignal.model.jit.matrices import unwhiten
from pvsignal.model.lasso.path import Rules

MOST_OUTSIDERS = 16
MOST_INSIDERS = 24
SPARE_PATTERNS = 60_000  # the outsiders' patterns may be this many, beyond twice the tree's rows
MOST_REFITS = 2


@kernel
def best_affordable(tree: Tree, order: Floats, bound: float, most: int) -> Ints:
    """The first columns by ``order`` that lie below ``bound``, passing over drugs with too many patterns."""
    found, count, room = ints(most, 0), 0, SPARE_PATTERNS + 2 * tree.rows.count
    while count < most and least(order, bound) >= 0:
        column = least(order, bound)
        order[column], drug = math.inf, tree.columns.drug[column]
        patterns = tree.source.drug_starts[drug + 1] - tree.source.drug_starts[drug]
        if patterns <= room:
            found[count], count, room = column, count + 1, room - patterns
    return found[:count]


@kernel
def _outsiders(tree: Tree, choice: Choice, rules: Rules) -> Ints:
    """The most promising of those that expect some cases and share information with the model's columns."""
    additions, order = choice.additions, floats(tree.columns.count, 0.0)
    for column in range(tree.first_drug, len(order) if rules.refined else 0):
        spread, free = additions.spread[column], additions.free[column]
        if spread > 2 and 1e-3 * spread < free < 0.98 * spread and not math.isnan(additions.beta[column]):
            order[column] = -(additions.gain[column] + 1) * math.sqrt(1 - free / spread)
    return best_affordable(tree, order, -0.3, MOST_OUTSIDERS)


@kernel
def _insiders(tree: Tree, choice: Choice, outsiders: Ints, mixes: Matrix, price: float) -> Ints:
    """The slots that might leave: those that the outsiders could make least needed."""
    fit, covariance, order = choice.fit, choice.covariance, floats(len(choice.fit.columns), math.inf)
    for i in range(len(order)):
        vaguer = 0.0
        for j in range(len(outsiders)):
            vaguer += mixes[j, i] ** 2 / choice.additions.free[outsiders[j]]
        movable = vaguer > ALIKE * covariance[i, i] or fit.beta[i] ** 2 < 2 * price * covariance[i, i]
        if fit.columns[i] >= tree.first_drug and covariance[i, i] < SEPARATED and movable:
            order[i] = fit.beta[i] ** 2 / (covariance[i, i] + 4 * vaguer)
    found, count = ints(MOST_INSIDERS, 0), 0
    while count < MOST_INSIDERS and least(order, math.inf) >= 0:
        found[count] = least(order, math.inf)
        order[found[count]], count = math.inf, count + 1
    return found[:count]


@kernel
def _swept(tree: Tree, choice: Choice, outsiders: Ints, price: float) -> tuple[Matrix, Ints]:
    """The matrix of the present model, outsiders first; and the insiders' slots."""
    fit, additions, count = choice.fit, choice.additions, len(outsiders)
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    products, mixes = cross_products(tree, outsiders), matrix(count, len(fit.columns))
    for j in range(count):
        overlap = overlap_of(additions, outsiders[j])
        for i in range(len(overlap)):
            mixes[j, i] = overlap[i]
        for k in range(j):
            products[j, k] -= dot(mixes[j], mixes[k])
            for g in range(tree.sets.count):
                both = additions.by_set[g, outsiders[j]] * additions.by_set[g, outsiders[k]]
                products[j, k] -= both / fit.set_sums[g, 0] if both > 0 and fit.set_sums[g, 0] > 0 else 0.0
    for j in range(count):
        unwhiten(fit.factor, mixes[j])
    slots = _insiders(tree, choice, outsiders, mixes, price)
    last = count + len(slots)
    swept = matrix(last + 1, last + 1)
    for j in range(count):
        column = outsiders[j]
        score, free = tree.columns.observed[column] - additions.expected[column], additions.free[column]
        if additions.doubt[column] < math.inf:  # so that alone it gains what it really would
            score = math.copysign(math.sqrt(abs(additions.gain[column]) * free), score)
        swept[j, j], swept[j, last], swept[last, j] = free, score, score
        for k in range(j):
            swept[j, k] = swept[k, j] = products[j, k]
        for i in range(len(slots)):
            swept[j, count + i] = swept[count + i, j] = mixes[j, slots[i]]
    for i in range(len(slots)):
        beta, variance, cost = fit.beta[slots[i]], choice.covariance[slots[i], slots[i]], choice.costs[slots[i]]
        if beta**2 < price * variance and cost < math.inf:  # with few cases it would seem to pay to drop it alone
            beta = math.copysign(math.sqrt(abs(cost) * variance), beta)
        swept[count + i, last] = swept[last, count + i] = beta
        for k in range(len(slots)):
            swept[count + i, count + k] = -choice.covariance[slots[i], slots[k]]
    return swept, slots


@kernel
def _sweep(swept: Matrix, k: int, price: float) -> None:
    """Let drug k enter or leave. The last entry of the matrix keeps the change in the criterion."""
    pivot, size = swept[k, k], len(swept)
    for i in range(size):
        share = swept[i, k] / pivot
        for j in range(np.uint32(size if i != k else 0)):
            swept[i, j] -= share * swept[k, j]
    for i in range(size):
        swept[i, k] = swept[k, i] = swept[k, i] / abs(pivot)
    swept[k, k] = -1 / pivot
    swept[size - 1, size - 1] += math.copysign(price, pivot)


@inner_kernel
def _change(pivot: float, value: float, floor: float, rules: Rules) -> float:
    """In the criterion, if the drug with this diagonal and last entry enters or leaves."""
    if 0 <= pivot < floor:
        return math.inf
    if rules.positive_only and value < 0:
        return math.copysign(math.inf, pivot)
    return math.copysign(rules.price, pivot) - value**2 / pivot


@kernel
def _leads_on(swept: Matrix, floors: Floats, forced: int, rules: Rules) -> bool:
    """Whether any other move would pay after that of the drug ``forced``, if one is. It needs no whole sweep."""
    last, pays = len(floors), False
    for k in range(last):
        share = swept[forced, k] / swept[forced, forced] if forced >= 0 else 0.0
        pivot, value = swept[k, k] - share * swept[forced, k], swept[k, last] - share * swept[forced, last]
        pays |= k != forced and _change(pivot, value, floors[k], rules) < -1e-6
    return pays


@kernel
def _descend(swept: Matrix, floors: Floats, held: int, rules: Rules) -> int:
    """Make the best single move until none pays, at first with ``held`` as it is. Return the insiders, as bits."""
    last, inside = len(floors), 0
    for _ in range(4 * last):
        best, change, inside = -1, -1e-6, 0
        for k in range(last):
            own, inside = _change(swept[k, k], swept[k, last], floors[k], rules), inside | (swept[k, k] < 0) << k
            if own < change and k != held:
                best, change = k, own
        if best >= 0:
            _sweep(swept, best, rules.price)
        elif held >= 0:
            held = -1
        else:
            break
    return inside


@kernel
def _other_minima(present: Matrix, rules: Rules) -> tuple[Ints, Floats, Matrix]:
    """The local minima that are reached by forcing each drug in or out, and all in: bits, criteria and β."""
    last, own = len(present) - 1, 0
    swept, floors = matrix(last + 1, last + 1), floats(last, 1e-9)
    for k in range(last):
        own, floors[k] = own | (present[k, k] < 0) << k, 1e-3 * present[k, k] if present[k, k] > 0 else 1e-9
    models, changes, beta = ints(last + 1, own), floats(last + 1, math.inf), matrix(last + 1, last)
    settled = not _leads_on(present, floors, -1, rules)
    for start in range(last + 1):
        if settled and start < last and not _leads_on(present, floors, start, rules):
            continue
        for i in range(last + 1):
            for j in range(np.uint32(last + 1)):
                swept[i, j] = present[i, j]
        for k in range(last):
            if k == start or (start == last and swept[k, k] > floors[k]):
                _sweep(swept, k, rules.price)
        model = _descend(swept, floors, start, rules)
        moved = model ^ own
        new = moved & (moved - 1) != 0  # single moves have been tried exactly
        for earlier in range(start):
            new &= models[earlier] != model
        models[start], changes[start] = model, swept[last, last] if new else math.inf
        for k in range(last):
            beta[start, k] = swept[k, last]
    return models, changes, beta


@kernel
def move_several(tree: Tree, choice: Choice, rules: Rules) -> bool:
    fit, outsiders = choice.fit, _outsiders(tree, choice, rules)
    if len(outsiders) < 2:
        return False
    present, slots = _swept(tree, choice, outsiders, rules.price)
    models, changes, guesses = _other_minima(present, rules)
    for _ in range(MOST_REFITS):
        which = least(changes, 0.25 * rules.price)
        if which < 0:
            break
        changes[which], columns, beta, place = math.inf, fit.columns, fit.beta, ints(len(fit.columns), -1)
        for i in range(len(slots)):
            place[slots[i]] = len(outsiders) + i
        for slot in range(len(place) - 1, -1, -1):
            if place[slot] >= 0 and not models[which] >> place[slot] & 1:
                columns, beta = without_slot(columns, beta, slot)
        for j in range(len(outsiders)):
            if models[which] >> j & 1:
                guess = math.copysign(math.log1p(abs(guesses[which, j])), guesses[which, j])
                columns, beta = with_column(columns, beta, outsiders[j], first_guess(tree, outsiders[j], guess))
        if move_if_better(tree, choice, maximise(tree, columns, beta, LOGISTIC, PASSING), rules, WORTHWHILE):
            return True
    return False
