"""The figures of the chosen model's own drugs."""

from pvsignal.model.choice.state import Choice
from pvsignal.model.data.records import Tree
from pvsignal.model.figures.rows import Rows
from pvsignal.model.figures.standing import stand_above
from pvsignal.model.fitting.firth import firth_fit
from pvsignal.model.fitting.likelihood import LIMIT, PRECISE, SEPARATED, Fit, next_beta, set_means, set_odds
from pvsignal.model.fitting.node_sums import gather
from pvsignal.model.jit.arrays import floats, matrix
from pvsignal.model.jit.compiled import Ints, Matrix, kernel
from pvsignal.model.jit.matrices import inverse, solve
from pvsignal.model.lasso.path import Rules, limit_fit

LIMIT_TOLERANCE = 1e-4  # a hundredth of a standard error, and far less after the last step, which is taken unchecked
FIRTH_TOLERANCE = 1e-6  # its steps are not Newton's own, so the last one cannot be taken on trust


@kernel
def sandwich(tree: Tree, fit: Fit) -> Matrix:
    """The limit MLE's covariance, I⁻¹ (Σ_cases xxᵀ + Σ_non-cases exp(2η) xxᵀ) I⁻¹."""
    set_odds(tree, fit.columns, fit.beta, LIMIT)
    set_means(tree, LIMIT)
    weight = tree.nodes.weight
    kept = floats(tree.nodes.count, 1.0)
    for node in range(tree.nodes.count):
        kept[node] = 0.0 if tree.columns.aside[tree.nodes.column[node]] else kept[tree.nodes.parent[node]]
        weight[node] = kept[node] * tree.nodes.cases[node] + weight[node] * tree.nodes.odds[node]
    result = gather(tree)[1]
    own = tree.sets.sums
    for g in range(tree.sets.count):  # x is taken about its risk set's mean in the fit
        fitted = fit.set_sums[g]
        if not fitted[0] > 0:
            continue
        for i in range(len(result)):
            for j in range(len(result)):
                mean_i = fitted[i] / fitted[0]
                mean_j = fitted[j] / fitted[0]
                result[i, j] += own[g, 0] * mean_i * mean_j - own[g, i] * mean_j - mean_i * own[g, j]
    for _ in range(2):
        half = matrix(len(result), len(result))
        for i in range(len(result)):
            row = solve(fit.factor, result[i])
            for j in range(len(row)):
                half[j, i] = row[j]
        result = half
    return result


@kernel
def _add_limit_estimates(tree: Tree, fit: Fit, rules: Rules, rows: Rows, row_of: Ints) -> None:
    limit = limit_fit(tree, fit.columns, fit.beta, LIMIT_TOLERANCE if rules.refined else PRECISE)
    if not limit.converged:
        return
    beta = next_beta(limit)
    covariance = inverse(limit.factor)
    robust = covariance if rules.refined else sandwich(tree, limit)
    for i in range(len(limit.columns)):
        if limit.columns[i] >= tree.first_drug and covariance[i, i] < SEPARATED:
            row = rows[row_of[limit.columns[i]]]
            row.limit_beta = beta[i]
            row.limit_variance = robust[i, i]


@kernel
def describe_insiders(tree: Tree, choice: Choice, rules: Rules, rows: Rows, row_of: Ints) -> None:
    fit = choice.fit
    drugs = 0
    for column in fit.columns:
        drugs += column >= tree.first_drug
    if not drugs:
        return
    standing = stand_above(tree, fit)
    firth = fit
    firth_covariance = choice.covariance
    for i in range(len(fit.columns)):
        if fit.columns[i] < tree.first_drug:
            continue
        row = rows[row_of[fit.columns[i]]]
        row.in_model = True
        row.delta = choice.costs[i] - rules.price
        row.beta = fit.beta[i]
        row.variance = choice.covariance[i, i]
        row.standing = standing.statistic[i]
        row.like_expected = standing.expected[i]
        row.masks = standing.offset[i] > 0
        if choice.companion[i] >= 0:
            row.companion = tree.columns.drug[choice.companion[i]]
            row.companion_margin = choice.margin[i]
            row.cases_with_companion = choice.together[i, choice.companion[i]]
        if row.variance > SEPARATED:
            if firth is fit:
                firth = firth_fit(tree, fit, FIRTH_TOLERANCE)
                firth_covariance = inverse(firth.factor)
            row.separated = True
            row.beta = firth.beta[i]
            row.variance = firth_covariance[i, i]
    _add_limit_estimates(tree, fit, rules, rows, row_of)
