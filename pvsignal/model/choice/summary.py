"""The figures for each drug of interest, once an event's model is chosen."""

import math

from pvsignal.model.choice.additions import try_addition
from pvsignal.model.choice.causes import name_causes
from pvsignal.model.choice.removals import SEPARATED
from pvsignal.model.choice.rows import Rows, new_rows
from pvsignal.model.choice.state import Choice
from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import begin_trial, end_trial
from pvsignal.model.fitting.drug_sums import report_odds
from pvsignal.model.fitting.firth import firth_fit
from pvsignal.model.fitting.likelihood import LIMIT, LOGISTIC, PRECISE, Fit, next_beta, set_means, set_odds
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.fitting.node_sums import gather
from pvsignal.model.jit.arrays import floats, ints, matrix, resized_floats
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, Matrix, kernel
from pvsignal.model.jit.matrices import inverse, solve
from pvsignal.model.lasso.path import Rules, Walk, limit_fit

VAGUE = 10.0  # a rough estimate with this variance may be on its way to infinity


@kernel
def sandwich(tree: Tree, fit: Fit) -> Matrix:
    """The limit MLE's covariance, I⁻¹ (Σ_cases xxᵀ + Σ_non-cases exp(2η) xxᵀ) I⁻¹."""
    set_odds(tree, fit.columns, fit.beta, LIMIT)
    set_means(tree, LIMIT)
    weight, kept = tree.nodes.weight, floats(tree.nodes.count, 1.0)
    for node in range(tree.nodes.count):
        kept[node] = 0.0 if tree.columns.aside[tree.nodes.column[node]] else kept[tree.nodes.parent[node]]
        weight[node] = kept[node] * tree.nodes.cases[node] + weight[node] * tree.nodes.odds[node]
    result, own, fitted = gather(tree)[1], tree.sets.sums, fit.set_sums
    for g in range(tree.sets.count):  # x is taken about its risk set's mean in the fit
        for i in range(len(result) if fitted[g, 0] > 0 else 0):
            for j in range(len(result)):
                a, b = fitted[g, i] / fitted[g, 0], fitted[g, j] / fitted[g, 0]
                result[i, j] += own[g, 0] * a * b - own[g, i] * b - a * own[g, j]
    for _ in range(2):
        half = matrix(len(result), len(result))
        for i in range(len(result)):
            row = solve(fit.factor, result[i])
            for j in range(len(row)):
                half[j, i] = row[j]
        result = half
    return result


@kernel
def _describe_model(tree: Tree, choice: Choice, rules: Rules, rows: Rows, row_of: Ints) -> None:
    fit, covariance = choice.fit, choice.covariance
    firth, firth_covariance = fit, covariance
    for i in range(len(fit.columns)):
        if fit.columns[i] >= tree.first_drug:
            row = rows[row_of[fit.columns[i]]]
            row.in_model, row.delta = True, choice.costs[i] - rules.price
            row.beta, row.variance = fit.beta[i], covariance[i, i]
            if choice.companion[i] >= 0:
                row.companion, row.companion_margin = tree.columns.drug[choice.companion[i]], choice.margin[i]
                row.cases_with_companion = choice.together[i, choice.companion[i]]
            if covariance[i, i] > SEPARATED:
                if firth is fit:
                    firth = firth_fit(tree, fit, 1e-4 if tree.vast else PRECISE)
                    firth_covariance = inverse(firth.factor)
                row.separated, row.beta, row.variance = True, firth.beta[i], firth_covariance[i, i]
    limit = limit_fit(tree, fit.columns, fit.beta, 1e-4 if tree.vast and rules.refined else PRECISE)
    beta = next_beta(limit) if tree.vast else limit.beta
    if limit.converged:
        covariance = inverse(limit.factor)
        robust = covariance if rules.refined else sandwich(tree, limit)
        for i in range(len(limit.columns)):
            if limit.columns[i] >= tree.first_drug and covariance[i, i] < SEPARATED:
                row = rows[row_of[limit.columns[i]]]
                row.limit_beta, row.limit_variance = beta[i], robust[i, i]


@kernel
def _describe_outsider(tree: Tree, choice: Choice, rules: Rules, column: int, rows: Rows, place: int) -> None:
    additions, row = choice.additions, rows[place]
    if math.isnan(additions.beta[column]):
        row.delta = -rules.price
        return
    variance = additions.variance[column]
    close = additions.beta_doubt[column] ** 2 < 0.04 * variance and additions.doubt[column] < 0.5
    row.separated = tree.columns.observed[column] <= 0
    if not (close and variance < VAGUE):
        larger = try_addition(tree, choice.fit, additions, column, 0.05)
        last = len(larger.beta) - 1
        if additions.variance[column] > VAGUE:
            begin_trial(tree, column)
            if additions.variance[column] <= SEPARATED or not tree.vast:
                larger = refit_nearby(tree, choice.fit, larger.columns, larger.beta, 10 * PRECISE)
            additions.beta[column], additions.variance[column] = larger.beta[last], 1 / larger.factor[last, last] ** 2
        if additions.variance[column] > SEPARATED:
            firth, row.separated = firth_fit(tree, larger, 1e-3), True
            additions.beta[column], additions.variance[column] = firth.beta[last], 1 / firth.factor[last, last] ** 2
        end_trial(tree)
    row.beta, row.variance = additions.beta[column], additions.variance[column]
    barred = rules.positive_only and tree.columns.observed[column] < additions.expected[column]
    row.delta = (0.0 if barred else additions.gain[column]) - rules.price


@kernel
def _expected_without_own_effect(tree: Tree, choice: Choice) -> Floats:
    """By column. It leaves the model on the tree."""
    fit, expected = choice.fit, resized_floats(choice.additions.expected, tree.columns.count, tree.columns.count)
    undo = floats(len(expected), 0.0)
    for i in range(len(fit.columns)):
        expected[fit.columns[i]], undo[fit.columns[i]] = 0.0, math.exp(-fit.beta[i])
    set_odds(tree, fit.columns, fit.beta, LOGISTIC)
    odds, total, start, line = tree.nodes.odds, tree.nodes.total, tree.nodes.line_start, tree.nodes.line
    for node in range(tree.nodes.count):
        for k in range(start[node], start[node + 1]):
            reduced = odds[node] * undo[line[k]]
            expected[line[k]] += total[node] * reduced / (1 + reduced)
    return expected


@kernel
def _scores(tree: Tree, expected: Floats, drugs: Indexes) -> Floats:
    """``expected`` for these drugs, eligible or not."""
    scores = floats(len(drugs), 0.0)
    for k in range(len(drugs)):
        column = tree.columns.of_drug[tree.source.twin[drugs[k]]]
        if column >= 0:
            scores[k] = expected[column]
            continue
        reports, odds = report_odds(tree, drugs[k])
        for i in range(len(odds)):
            scores[k] += reports[i] * odds[i] / (1 + odds[i])
    return scores


@kernel
def summarise(
    tree: Tree, walk: Walk, choice: Choice, rules: Rules, wanted: Indexes, scored: Indexes
) -> tuple[Rows, Floats]:
    """One row for each drug that is in the model, entered the path, or is ``wanted`` and eligible; and the cases that
    the model expects for each of ``scored`` without its own effect.

    Causes are named for the wanted drugs outside the model, where it expects at least half of their excess cases.
    """
    expected = _expected_without_own_effect(tree, choice)
    scores, row_of, count, total = _scores(tree, expected, scored), ints(tree.columns.count, -1), 0, 0.0
    for i in range(len(choice.fit.columns)):
        row_of[choice.fit.columns[i]] = -2
    for weight in tree.source.stratum_weights:
        total += weight
    accounted, explained = ints(len(wanted), 0), 0
    for drug in wanted:
        column = tree.columns.of_drug[drug]
        if column >= 0 and row_of[column] == -1:
            row_of[column], chance = -3, tree.source.drug_reports[drug] * (tree.columns.cases[0] / total)
            if expected[column] - chance >= (tree.columns.cases[column] - chance) / 2 > 0:
                accounted[explained], explained = column, explained + 1
    for column in range(tree.first_drug, len(row_of)):
        count += row_of[column] != -1 or walk.entry_step[column] > 0
    rows, count = new_rows(count), 0
    for column in range(tree.first_drug, len(row_of)):
        if row_of[column] != -1 or walk.entry_step[column] > 0:
            row = rows[count]
            row.drug, row.expected = tree.columns.drug[column], expected[column]
            row.baseline_expected = walk.baseline_expected[column]
            row.entry_step = walk.entry_step[column] if walk.entry_step[column] else math.nan
            if row_of[column] != -2:
                _describe_outsider(tree, choice, rules, column, rows, count)
            row_of[column], count = count, count + 1
    if explained:
        name_causes(tree, choice, accounted[:explained], total, rows, row_of)
    _describe_model(tree, choice, rules, rows, row_of)
    return rows, scores
