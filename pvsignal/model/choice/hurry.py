"""A big model's first moves on a vast table, which are clear enough to be made many at a time, on rough fits."""

from pvsignal.model.choice.additions import weigh_additions
from pvsignal.model.data.pruning import prune
from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import add_column
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
    Fit,
    first_guess,
    maximise,
    next_beta,
    with_column,
    without_slots,
)
from pvsignal.model.jit.arrays import floats, ints, least
from pvsignal.model.jit.compiled import kernel
from pvsignal.model.jit.matrices import inverse
from pvsignal.model.lasso.path import LEAP_FROM, Rules, criterion


@kernel
def _without_weakest(tree: Tree, fit: Fit, price: float) -> Fit:
    """Drop the drugs that Wald's test finds clearly needless, but only one of any two that are correlated."""
    covariance, need, columns, beta = inverse(fit.factor), floats(len(fit.beta), price), fit.columns, next_beta(fit)
    for i in range(len(need)):
        if columns[i] >= tree.first_drug and covariance[i, i] < 1:  # with few cases the test says little
            need[i] = beta[i] ** 2 / covariance[i, i]
    leaving = ints(len(need), 0)
    while least(need, 0.8 * price) >= 0:
        slot = least(need, price)
        leaving[slot] = 1
        for i in range(len(need)):
            need[i] = price if covariance[slot, i] ** 2 > 0.01 * covariance[slot, slot] * covariance[i, i] else need[i]
    columns, beta = without_slots(fit, covariance, leaving, True)
    prune(tree, columns)
    return fit if len(columns) == len(need) else maximise(tree, columns, beta, LOGISTIC, 0.1)


@kernel
def _with_strongest(tree: Tree, fit: Fit, price: float) -> Fit:
    additions = weigh_additions(tree, fit, True)
    losses, columns, beta = floats(tree.columns.count, 0.0), fit.columns, fit.beta
    for column in range(len(losses)):
        losses[column] = -additions.gain[column] if additions.doubt[column] < price else 0.0
    while len(columns) < 1.25 * len(fit.columns) and least(losses, -0.97 * price) >= 0:  # understated
        column = least(losses, 0.0)
        losses[column] = 0.0
        columns, beta = with_column(columns, beta, column, first_guess(tree, column, additions.beta[column]))
    return fit if columns is fit.columns else maximise(tree, columns, beta, LOGISTIC, 0.1)


@kernel
def hurry(tree: Tree, fit: Fit, rules: Rules) -> Fit:
    moving = rules.refined and not rules.positive_only and tree.vast and len(fit.columns) >= LEAP_FROM
    while moving:
        moving = False
        for adding in (False, True):
            other = _with_strongest(tree, fit, rules.price) if adding else _without_weakest(tree, fit, rules.price)
            if criterion(tree, other, rules.price) < criterion(tree, fit, rules.price):
                fit, moving = other, len(other.columns) > 1.05 * len(fit.columns)
            for column in fit.columns:  # drugs that only seemed needless have been pruned
                add_column(tree, column)
    return fit
