"""Trying a model that was chosen elsewhere, as on finer strata: which of its drugs still pay their price?"""

import math

from pvsignal.model.choice.moves import drop
from pvsignal.model.choice.removals import seeming_costs
from pvsignal.model.choice.rows import Rows, new_rows
from pvsignal.model.choice.state import PASSING, Choice, stand_on
from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import split_for_one_model
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
    Fit,
    damping,
    first_guess,
    maximise,
    next_beta,
    with_column,
    without_slot,
)
from pvsignal.model.jit.arrays import floats, ints, least, moved, resized_floats
from pvsignal.model.jit.compiled import Floats, Indexes, Ints, blank, kernel
from pvsignal.model.jit.matrices import inverse
from pvsignal.model.lasso.path import Rules


@kernel
def _shed(fit: Fit, first: int, price: float, rows: Rows, row_of: Ints) -> tuple[Ints, Floats]:
    """Drop in turn, with no refit between, the drugs that are clearly not needed."""
    covariance, beta, size = inverse(fit.factor), moved(fit.beta, fit.step, damping(fit.step)), len(fit.beta)
    need = floats(size, 0.0)
    while True:
        for i in range(size):
            clear = i >= first and need[i] < math.inf and 0 < covariance[i, i] < 1  # else the test says little
            most = max(seeming_costs(beta[i], covariance[i, i]))
            need[i] = most if clear else math.inf if need[i] == math.inf else price
        slot = least(need, 0.8 * price)
        if slot < 0:
            break
        row, own = rows[row_of[fit.columns[slot]]], resized_floats(covariance[slot], size, size)
        row.beta, row.variance, row.delta, need[slot] = beta[slot], own[slot], need[slot] - price, math.inf
        beta = moved(beta, own, -beta[slot] / own[slot])
        for i in range(size):
            for j in range(size):
                covariance[i, j] -= own[i] / own[slot] * own[j]
    columns = fit.columns
    for slot in range(size - 1, -1, -1):
        if need[slot] == math.inf:
            columns, beta = without_slot(columns, beta, slot)
    return columns, beta


@kernel
def try_model(tree: Tree, baseline: Fit, drugs: Indexes, guesses: Floats, rules: Rules) -> Rows:
    """A row for each drug, from the last model that held it, as the least useful are dropped in turn."""
    rows, row_of, columns, beta = new_rows(len(drugs)), ints(tree.columns.count, -1), baseline.columns, baseline.beta
    for k in range(len(drugs)):
        rows[k].drug, rows[k].delta, column = drugs[k], -rules.price, tree.columns.of_drug[drugs[k]]
        if column >= 0 and tree.columns.reports[column] > 0:
            row_of[column], guess = k, guesses[k] if abs(guesses[k]) < 8 else math.copysign(8.0, guesses[k])
            columns, beta = with_column(columns, beta, column, first_guess(tree, column, guess))
    split_for_one_model(tree, columns[len(baseline.columns) :])
    fit = maximise(tree, columns, beta, LOGISTIC, 1.0)
    columns, beta = _shed(fit, len(baseline.columns), rules.price, rows, row_of)
    choice: Choice = blank(Choice)
    stand_on(choice, maximise(tree, columns, beta, LOGISTIC, PASSING))
    dropped = True
    while dropped:
        fit, covariance, beta = choice.fit, choice.covariance, next_beta(choice.fit)
        dropped = drop(tree, choice, rules, False)
        for i in range(len(baseline.columns), len(fit.columns)):
            row, cost = rows[row_of[fit.columns[i]]], choice.costs[i]
            row.beta, row.variance = beta[i], covariance[i, i]
            row.delta = (cost if cost < math.inf else min(seeming_costs(beta[i], covariance[i, i]))) - rules.price
            row.in_model = not dropped
    return rows
