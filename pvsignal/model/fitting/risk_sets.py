"""Intercepts that are profiled out: one for each risk set, at its best for whatever the other coefficients are.

With set g's n¹ cases, its limit intercept is log(n¹ / Σ_non-cases exp xβ), and its logistic one makes the expected
cases n¹. The score of the other coefficients is then the usual one, and their information is taken about each set's
own mean: Σ w (x − x̄_g)(x − x̄_g)ᵀ. Column 0 has nothing left to do, and is held still.
"""

import math

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import ROUNDING
from pvsignal.model.jit.arrays import floats, ints, matrix, resized_floats, resized_indexes
from pvsignal.model.jit.compiled import Floats, Matrix, kernel, summing_kernel
from pvsignal.model.jit.matrices import subtract_product, subtract_squares

LARGEST_ODDS = 1e100  # so that a product of three such is still finite
RIDGE = 1e-12  # of a column's uncentred information: more than rounding leaves of one that the sets determine
SMALLEST_WEIGHT = 1e-300  # of a set: one over less would overflow
NEARLY_ALL = 1 - 1e-10  # of a set's reports: if all are cases, its intercept stops where it expects so many
MOST_STEPS = 500  # far from the root a step about doubles an intercept's factor, so these cross any range of odds
SETTLED = 1e-14  # of a set's cases: a smaller shortfall in those expected is rounding
LAST_STEP = 1e-5  # in an intercept: it leaves an error of about its square


@kernel
def note_sets(tree: Tree) -> None:
    """Each node's set."""
    sets = tree.sets
    parent = tree.nodes.parent
    count = tree.nodes.count
    if len(sets.of_node) < count:
        sets.of_node = resized_indexes(parent, 0, len(parent))
        sets.place = resized_indexes(parent, 0, len(parent))
        sets.totals = resized_floats(tree.nodes.total, 0, len(parent))
    sets.start = ints(0, 0)  # the order by set is out of date
    set_of = sets.of_node
    for node in range(sets.count + 1):
        set_of[node] = max(node - 1, 0)
    for node in range(np.uint32(sets.count + 1), np.uint32(count)):
        set_of[node] = set_of[parent[node]]


@kernel
def _sort_by_set(tree: Tree) -> None:
    """A counting sort of all nodes but the root."""
    set_of = tree.sets.of_node
    place = tree.sets.place
    totals = tree.sets.totals
    total = tree.nodes.total
    # Entry g + 1 is set g's next free place. Once that set is full, it is where the next one starts.
    start = ints(tree.sets.count + 2, 0)
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        start[set_of[node] + 2] += 1
    for g in range(tree.sets.count):
        start[g + 2] += start[g + 1]
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        at = np.uint32(start[set_of[node] + 1])
        place[node] = at
        start[set_of[node] + 1] = at + 1
        totals[at] = total[node]
    tree.sets.start = start


@summing_kernel
def best_factor(reports: Floats, odds: Floats, first: int, end: int, cases: float) -> float:
    """Exp of a set's logistic intercept. The mean is concave in it, so Newton's method from below cannot fail."""
    exposure = 0.0
    for i in range(np.uint64(first), np.uint64(end)):
        exposure += reports[i] * odds[i]
    factor = cases / exposure if cases > 0 and exposure > 0 else 0.0
    if not factor:
        return 0.0
    for _ in range(MOST_STEPS):
        mean = variance = 0.0
        for i in range(np.uint64(first), np.uint64(end)):
            spared = 1 / (1 + odds[i] * factor)
            expected = reports[i] * odds[i] * factor * spared
            mean += expected
            variance += expected * spared
        if not cases - mean > SETTLED * cases:
            break
        factor *= 1 + (cases - mean) / variance
        if cases - mean < LAST_STEP * variance:
            break
    return factor


@kernel
def shift_sets(tree: Tree) -> None:
    """While the nodes hold log odds too wide for exp, start each intercept where its set's least likely case has 0."""
    log_odds = tree.nodes.odds
    cases = tree.nodes.cases
    set_of = tree.sets.of_node
    shift = floats(tree.sets.count, -math.inf)
    for node in range(1, tree.nodes.count):
        if cases[node] > 0 and -log_odds[node] > shift[set_of[node]]:
            shift[set_of[node]] = -log_odds[node]
    for node in range(1, tree.nodes.count):
        log_odds[node] += shift[set_of[node]]
    tree.sets.intercept = shift


@kernel
def _logistic_factors(tree: Tree) -> Floats:
    if not len(tree.sets.start):
        _sort_by_set(tree)
    start = tree.sets.start
    place = tree.sets.place
    odds = tree.nodes.odds
    sorted_odds = tree.nodes.weight
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        sorted_odds[place[node]] = odds[node]
    factors = floats(tree.sets.count, 0.0)
    for g in range(tree.sets.count):
        reachable = min(tree.sets.cases[g], tree.sets.reports[g] * NEARLY_ALL)
        factors[g] = best_factor(tree.sets.totals, sorted_odds, start[g], start[g + 1], reachable)
    return factors


@kernel
def _limit_factors(tree: Tree) -> Floats:
    odds = tree.nodes.odds
    total = tree.nodes.total
    cases = tree.nodes.cases
    exposure = tree.nodes.weight
    for node in range(tree.nodes.count):
        controls = total[node] - cases[node]
        exposure[node] = controls * odds[node] if controls > ROUNDING * total[node] else 0.0
    set_of = tree.sets.of_node
    factors = floats(tree.sets.count, 0.0)  # at first, each set's exposure
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        factors[set_of[node]] += exposure[node]
    set_cases = tree.sets.limit_cases
    for g in range(tree.sets.count):
        factors[g] = set_cases[g] / factors[g] if set_cases[g] > 0 and factors[g] > 0 else 0.0
    return factors


@kernel
def fit_intercepts(tree: Tree, logistic: bool) -> None:
    """Scale each set's odds by its best intercept, but for those that were capped. It uses up the nodes' weights."""
    factors = _logistic_factors(tree) if logistic else _limit_factors(tree)
    for g in range(tree.sets.count):
        tree.sets.intercept[g] += math.log(factors[g]) if factors[g] else -math.inf
    set_of = tree.sets.of_node
    odds = tree.nodes.odds
    exact = tree.model.exact
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        scaled = odds[node] * factors[set_of[node]]
        odds[node] = scaled if exact or odds[node] < LARGEST_ODDS else LARGEST_ODDS


@kernel
def intercepts_share(tree: Tree, logistic: bool) -> float:
    """What the sets' intercepts add to Σ_cases η."""
    cases = tree.sets.cases if logistic else tree.sets.limit_cases
    intercept = tree.sets.intercept
    value = 0.0
    for g in range(tree.sets.count):
        if intercept[g] > -math.inf:
            value += cases[g] * intercept[g]
    return value


@kernel
def remove_set_means(products: Matrix, left: Matrix, right: Matrix) -> None:
    """products −= Σ_g left[g] right[g]ᵀ / left[g, 0], where column 0 of ``left`` is each set's whole weight."""
    means = matrix(len(left), left.shape[1])
    for g in range(len(left)):
        if left[g, 0] > 0:
            for i in range(left.shape[1]):
                means[g, i] = left[g, i] / left[g, 0]
    subtract_product(products, means, right)


@kernel
def centre(tree: Tree, score: Floats, information: Matrix, logistic: bool) -> None:
    """Turn what ``gather`` gave into the derivatives of the profile likelihood."""
    sums = tree.sets.sums
    fitted = tree.nodes.mean
    cases = tree.sets.cases if logistic else tree.sets.limit_cases
    scales = floats(tree.sets.count, 0.0)
    for g in range(tree.sets.count):
        scales[g] = 1 / sums[g, 0] if sums[g, 0] > SMALLEST_WEIGHT else 0.0
        # An intercept's own score is 0 but for rounding. Even that would swamp a nearly flat direction, so it is
        # taken out as by one more Newton step.
        step = (cases[g] - fitted[1 + g]) * scales[g]
        for i in range(len(score)):
            score[i] -= step * sums[g, i]
    for i in range(len(score)):
        information[i, i] *= 1 + RIDGE
    subtract_squares(information, sums, scales)

    # Column 0 is held still.
    for i in range(len(score)):
        information[0, i] = information[i, 0] = 0.0
    information[0, 0] = 1.0
    score[0] = 0.0
