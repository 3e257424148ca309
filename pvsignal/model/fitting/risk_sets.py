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

LARGEST_ODDS = 1e100
RIDGE = 1e-12  # of a column's uncentred information: more than rounding leaves of one that the sets determine


@kernel
def note_sets(tree: Tree) -> None:
    """Each node's set."""
    parent, sets, count = tree.nodes.parent, tree.sets.count, tree.nodes.count
    if len(tree.sets.of_node) < count:
        tree.sets.of_node, tree.sets.place = (
            resized_indexes(parent, 0, len(parent)),
            resized_indexes(parent, 0, len(parent)),
        )
        tree.sets.totals = resized_floats(tree.nodes.total, 0, len(parent))
    set_of, tree.sets.start = tree.sets.of_node, ints(0, 0)
    for node in range(sets + 1):
        set_of[node] = max(node - 1, 0)
    for node in range(np.uint32(sets + 1), np.uint32(count)):
        set_of[node] = set_of[parent[node]]


@kernel
def _put_in_order(tree: Tree) -> None:
    set_of, place, total, totals = tree.sets.of_node, tree.sets.place, tree.nodes.total, tree.sets.totals
    tree.sets.start = start = ints(tree.sets.count + 2, 0)
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        start[set_of[node] + 2] += 1
    for g in range(tree.sets.count):
        start[g + 2] += start[g + 1]
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        place[node] = at = np.uint32(start[set_of[node] + 1])
        start[set_of[node] + 1], totals[at] = at + 1, total[node]


@summing_kernel
def best_factor(reports: Floats, odds: Floats, first: int, end: int, cases: float) -> float:
    """Exp of a set's logistic intercept. The mean is concave in it, so Newton's method from below cannot fail."""
    exposure = 0.0
    for i in range(np.uint64(first), np.uint64(end)):
        exposure += reports[i] * odds[i]
    factor = cases / exposure if cases > 0 and exposure > 0 else 0.0
    for _ in range(500 if factor else 0):
        mean = variance = 0.0
        for i in range(np.uint64(first), np.uint64(end)):
            spared = 1 / (1 + odds[i] * factor)
            share = reports[i] * odds[i] * factor * spared
            mean, variance = mean + share, variance + share * spared
        if not cases - mean > 1e-14 * cases:
            break
        factor *= 1 + (cases - mean) / variance
        if cases - mean < 1e-5 * variance:
            break
    return factor


@kernel
def shift_sets(tree: Tree, far_out: bool) -> None:
    """Start the intercepts. If ``far_out``, the nodes hold log odds too wide for exp, as under separation, and each
    set's are moved so that its least likely case has 0."""
    tree.sets.intercept = shift = floats(tree.sets.count, -math.inf if far_out else 0.0)
    odds, cases, set_of = tree.nodes.odds, tree.nodes.cases, tree.sets.of_node
    for node in range(1, tree.nodes.count if far_out else 0):
        if cases[node] > 0 and -odds[node] > shift[set_of[node]]:
            shift[set_of[node]] = -odds[node]
    for node in range(1, tree.nodes.count if far_out else 0):
        odds[node] += shift[set_of[node]]


@kernel
def _logistic_factors(tree: Tree) -> Floats:
    if not len(tree.sets.start):
        _put_in_order(tree)
    start, place, odds, in_order = tree.sets.start, tree.sets.place, tree.nodes.odds, tree.nodes.weight
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        in_order[place[node]] = odds[node]
    factors = floats(tree.sets.count, 0.0)
    for g in range(tree.sets.count):
        reachable = min(tree.sets.cases[g], tree.sets.reports[g] * (1 - 1e-10))
        factors[g] = best_factor(tree.sets.totals, in_order, start[g], start[g + 1], reachable)
    return factors


@kernel
def _limit_factors(tree: Tree) -> Floats:
    set_of, odds, total, cases = tree.sets.of_node, tree.nodes.odds, tree.nodes.total, tree.nodes.cases
    exposure, factors, wanted = tree.nodes.weight, floats(tree.sets.count, 0.0), tree.sets.limit_cases
    for node in range(tree.nodes.count):
        controls = total[node] - cases[node]
        exposure[node] = controls * odds[node] if controls > ROUNDING * total[node] else 0.0
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        factors[set_of[node]] += exposure[node]
    for g in range(tree.sets.count):
        factors[g] = wanted[g] / factors[g] if wanted[g] > 0 and factors[g] > 0 else 0.0
    return factors


@kernel
def fit_intercepts(tree: Tree, logistic: bool) -> None:
    """Scale each set's odds by its best intercept. It uses up the nodes' weights."""
    factors = _logistic_factors(tree) if logistic else _limit_factors(tree)
    set_of, odds, exact = tree.sets.of_node, tree.nodes.odds, tree.model.exact
    for g in range(tree.sets.count):
        tree.sets.intercept[g] += math.log(factors[g]) if factors[g] else -math.inf
    for node in range(np.uint32(1), np.uint32(tree.nodes.count)):
        scaled = odds[node] * factors[set_of[node]]
        odds[node] = scaled if exact or odds[node] < LARGEST_ODDS else LARGEST_ODDS


@kernel
def intercepts_share(tree: Tree, logistic: bool) -> float:
    """What the sets' intercepts add to Σ_cases η."""
    value, cases, intercept = 0.0, tree.sets.cases if logistic else tree.sets.limit_cases, tree.sets.intercept
    for g in range(tree.sets.count):
        value += cases[g] * intercept[g] if intercept[g] > -math.inf else 0.0
    return value


@kernel
def remove_set_means(products: Matrix, left: Matrix, right: Matrix) -> None:
    """products −= Σ_g left[g] right[g]ᵀ / left[g, 0], where column 0 of ``left`` is each set's whole weight."""
    means = matrix(len(left), left.shape[1])
    for g in range(len(left)):
        for i in range(left.shape[1] if left[g, 0] > 0 else 0):
            means[g, i] = left[g, i] / left[g, 0]
    subtract_product(products, means, right)


@kernel
def centre(tree: Tree, score: Floats, information: Matrix, logistic: bool) -> None:
    """Turn what ``gather`` gave into the derivatives of the profile likelihood."""
    sums, fitted, cases = tree.sets.sums, tree.nodes.mean, tree.sets.cases if logistic else tree.sets.limit_cases
    scales = floats(tree.sets.count, 0.0)
    for g in range(tree.sets.count):  # what rounding left of the intercepts' scores would swamp a nearly flat direction
        scales[g] = 1 / sums[g, 0] if sums[g, 0] > 1e-300 else 0.0
        step = (cases[g] - fitted[1 + g]) * scales[g]
        for i in range(len(score)):
            score[i] -= step * sums[g, i]
    for i in range(len(score)):
        information[i, i] *= 1 + RIDGE
    subtract_squares(information, sums, scales)
    for i in range(len(score)):
        information[0, i] = information[i, 0] = 0.0
    score[0], information[0, 0] = 0.0, 1.0
