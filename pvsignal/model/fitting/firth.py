"""Jeffreys' prior on the logistic likelihood (Firth's estimate), which is finite under separation."""

import math

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
    RELATIVE_NOISE,
    Fit,
    damping,
    derivatives,
    log_likelihood,
    overall_log_odds,
    set_means,
)
from pvsignal.model.fitting.node_sums import gather_means
from pvsignal.model.jit.arrays import dot, floats, matrix, moved
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, blank, kernel
from pvsignal.model.jit.matrices import cholesky, inverse, solve

BOLDEST_START = 5.0  # a separated coefficient starts here: Firth's estimate is seldom further out
MOST_STEPS = 200  # the steps ignore the prior's curvature, so they converge only linearly
SUFFICIENT_RISE = 0.2  # Armijo's rule: a step must gain this share of what its slope promises
SMALLEST_SHARE = 1e-6  # of a step


@kernel
def _penalised(tree: Tree, columns: Ints, beta: Floats) -> tuple[float, Floats, Matrix]:
    """log L + ½ log |I|, with the unpenalised score and the factor of I."""
    value = log_likelihood(tree, columns, beta, LOGISTIC)
    score, information = derivatives(tree, LOGISTIC)
    factor = cholesky(information)
    for i in range(len(beta)):
        value += math.log(factor[i, i])
    return value, score, factor


@kernel
def _node_variances(tree: Tree, covariance: Matrix, centred: Matrix) -> None:
    """Leave xᵀCx − 2 xᵀ(C x̄) in each node's ``mean``, but for the intercept's part of the second term.

    ``centred`` has C x̄ for the mean x̄ of each risk set. A node's x is its parent's and one more column.
    """
    variance = tree.nodes.mean
    parent = tree.nodes.parent
    column = tree.nodes.column
    start = tree.nodes.lineage_start
    lineage = tree.nodes.lineage
    sets = tree.sets.count
    set_of = tree.sets.of_node
    slot = tree.model.slot
    columns = tree.model.columns
    with_own = floats(tree.columns.count, 0.0)  # by column: its covariance with the node's own
    variance[0] = covariance[0, 0]
    for node in range(1, tree.nodes.count):
        i = slot[column[node]]
        half_rise = 0.0
        if i >= 0:
            if column[node] != column[node - 1]:
                for j in range(len(columns)):
                    with_own[columns[j]] = covariance[i, j]
            half_rise = covariance[i, 0] - covariance[i, i] / 2 - (centred[set_of[node], i] if sets else 0.0)
            for k in range(np.uint64(start[node]), np.uint64(start[node + 1])):
                half_rise += with_own[lineage[k]]
        variance[node] = variance[parent[node]] + 2 * half_rise


@kernel
def _prior_score(tree: Tree, covariance: Matrix) -> Floats:
    """The gradient of ½ log |I|: Σ h (½ − p) x, with h each node's leverage, and x about its risk set's mean x̄."""
    set_means(tree, LOGISTIC)
    size = len(covariance)
    sets = tree.sets.count
    sums = tree.sets.sums
    set_of = tree.sets.of_node
    centred = matrix(sets, size)  # C x̄
    set_variance = floats(sets, 0.0)  # x̄ᵀC x̄
    for g in range(sets):
        if sums[g, 0] > 0:
            for i in range(size):
                centred[g, i] = dot(covariance[i], sums[g]) / sums[g, 0]
                set_variance[g] += centred[g, i] * sums[g, i] / sums[g, 0]

    mean = tree.nodes.mean
    weight = tree.nodes.weight
    odds = tree.nodes.odds
    _node_variances(tree, covariance, centred)
    for node in range(tree.nodes.count):
        variance = mean[node]
        if sets:
            variance += set_variance[set_of[node]] - 2 * centred[set_of[node], 0]
        mean[node] = weight[node] * variance * (1 / (1 + odds[node]) - 0.5)
    score = gather_means(tree)
    for g in range(sets):
        if sums[g, 0] > 0:
            for i in range(size):
                score[i] -= mean[1 + g] * sums[g, i] / sums[g, 0]
    return score


@kernel
def _not_too_far(value: float, centre: float) -> float:
    return value if abs(value - centre) < BOLDEST_START else centre + math.copysign(BOLDEST_START, value - centre)


@kernel
def firth_fit(tree: Tree, start: Fit, tolerance: float) -> Fit:
    """The Jeffreys estimate of the same model as the maximum-likelihood fit ``start``."""
    columns = start.columns
    beta = floats(len(start.beta), 0.0)
    beta[0] = _not_too_far(start.beta[0], overall_log_odds(tree))
    for i in range(1, len(beta)):
        beta[i] = _not_too_far(start.beta[i], 0.0)
    fit: Fit = blank(Fit)
    fit.columns = columns
    value, score, factor = _penalised(tree, columns, beta)
    for _ in range(MOST_STEPS):
        score = moved(score, _prior_score(tree, inverse(factor)), 1.0)
        step = solve(factor, score)
        rise = dot(step, score)
        fit.beta = beta
        fit.value = value
        fit.factor = factor
        fit.converged = rise < tolerance
        if fit.converged:
            break
        size = damping(step)
        while size > SMALLEST_SHARE:
            beta = moved(fit.beta, step, size)
            value, score, factor = _penalised(tree, columns, beta)
            if value > fit.value + SUFFICIENT_RISE * size * rise - RELATIVE_NOISE * abs(value):
                break
            size /= 2
        if size <= SMALLEST_SHARE:
            break
    return fit
