"""Jeffreys' prior on the logistic likelihood (Firth's estimate), which is finite under separation."""

import math

import numpy as np

from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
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
def _node_variances(tree: Tree, covariance: Matrix, pulls: Matrix) -> None:
    """Leave xᵀCx − 2 pulls·x, without the pull on the intercept, in each node's ``mean``, from its parent's."""
    variance, parent, column, slot = tree.nodes.mean, tree.nodes.parent, tree.nodes.column, tree.model.slot
    start, line, sets, set_of = tree.nodes.line_start, tree.nodes.line, tree.sets.count, tree.sets.of_node
    columns, with_own = tree.model.columns, floats(tree.columns.count, 0.0)
    variance[0] = covariance[0, 0]
    for node in range(1, tree.nodes.count):
        i, rise = slot[column[node]], 0.0
        if i >= 0:
            for j in range(len(columns) if column[node] != column[node - 1] else 0):
                with_own[columns[j]] = covariance[i, j]
            rise = covariance[i, 0] - covariance[i, i] / 2 - (pulls[set_of[node], i] if sets else 0.0)
            for k in range(np.uint64(start[node]), np.uint64(start[node + 1])):
                rise += with_own[line[k]]
        variance[node] = variance[parent[node]] + 2 * rise


@kernel
def _prior_score(tree: Tree, covariance: Matrix) -> Floats:
    """The gradient of ½ log |I|: Σ h (½ − p) x, with h each node's leverage, and x about its risk set's mean."""
    set_means(tree, LOGISTIC)
    size, sums, sets, set_of = len(covariance), tree.sets.sums, tree.sets.count, tree.sets.of_node
    pulls, lengths = matrix(sets, size), floats(sets, 0.0)
    for g in range(sets):
        for i in range(size if sums[g, 0] > 0 else 0):
            pulls[g, i] = dot(covariance[i], sums[g]) / sums[g, 0]
            lengths[g] += pulls[g, i] * sums[g, i] / sums[g, 0]
    mean, weight, odds = tree.nodes.mean, tree.nodes.weight, tree.nodes.odds
    _node_variances(tree, covariance, pulls)
    for node in range(tree.nodes.count):
        variance = mean[node] + (lengths[set_of[node]] - 2 * pulls[set_of[node], 0] if sets else 0.0)
        mean[node] = weight[node] * variance * (1 / (1 + odds[node]) - 0.5)
    score = gather_means(tree)
    for g in range(sets):
        for i in range(size if sums[g, 0] > 0 else 0):
            score[i] -= mean[1 + g] * sums[g, i] / sums[g, 0]
    return score


@kernel
def firth_fit(tree: Tree, start: Fit, tolerance: float) -> Fit:
    """The Jeffreys estimate of the same model as the maximum-likelihood fit ``start``."""
    columns, beta = start.columns, floats(len(start.beta), 0.0)
    for i in range(1, len(beta)):
        beta[i] = start.beta[i] if abs(start.beta[i]) < 5 else math.copysign(5.0, start.beta[i])
    rate = overall_log_odds(tree)
    beta[0] = start.beta[0] if abs(start.beta[0] - rate) < 5 else rate + math.copysign(5.0, start.beta[0] - rate)
    fit: Fit = blank(Fit)
    value, score, factor = _penalised(tree, columns, beta)
    for _ in range(200):
        score = moved(score, _prior_score(tree, inverse(factor)), 1.0)
        step = solve(factor, score)
        rise, size = dot(step, score), damping(step)
        fit.columns, fit.beta, fit.value, fit.factor, fit.converged = columns, beta, value, factor, rise < tolerance
        while not fit.converged and size > 1e-6:
            beta = moved(fit.beta, step, size)
            value, score, factor = _penalised(tree, columns, beta)
            if value > fit.value + 0.2 * size * rise - 1e-13 * abs(value):
                break
            size /= 2
        if fit.converged or size <= 1e-6:
            break
    return fit
