"""The model that the search stands on, and the one way to leave it: for a model that is allowed and scores better."""

import math

from pvsignal.model.choice.additions import Additions
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import LOGISTIC, Fit, maximise, without_slot
from pvsignal.model.jit.arrays import dot, floats, largest, least, moved
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, blank, kernel, record
from pvsignal.model.jit.matrices import inverse
from pvsignal.model.lasso.path import Rules, criterion

WORTHWHILE = 1e-3  # a smaller fall in the criterion may be rounding, and following it might never end


@record
class Choice:
    """A logistic fit, with what each move from it would do. The moves fill that in as they are tried."""

    tolerance: float  # of each fit that it stands on
    fit: Fit
    covariance: Matrix
    additions: Additions
    costs: Floats  # by slot
    known_costs: Floats
    together: Matrix  # slots x columns: the cases that have both
    companion: Ints  # by slot: the column that would best take its place, or -1 if none comes near
    margin: Floats  # by slot: the rise in the criterion if it did


@kernel
def new_choice(tolerance: float) -> Choice:
    choice: Choice = blank(Choice)
    choice.tolerance = tolerance
    return choice


@kernel
def allowed(tree: Tree, fit: Fit, rules: Rules, tolerance: float) -> Fit:
    """The fit made precise and, if only positive drugs are wanted, without the others."""
    onward = rules.refined and dot(fit.step, fit.score) >= tolerance and largest(fit.step) <= 0.5  # Newton's next step
    fit = maximise(tree, fit.columns, moved(fit.beta, fit.step, 1.0) if onward else fit.beta, LOGISTIC, tolerance)
    while rules.positive_only and rules.refined:
        beta = floats(len(fit.beta), 0.0)
        for i in range(len(beta)):
            beta[i] = fit.beta[i] if fit.columns[i] >= tree.first_drug else 0.0
        slot = least(beta, 0.0)
        if slot < 0:
            break
        columns, beta = without_slot(fit.columns, fit.beta, slot)
        fit = maximise(tree, columns, beta, LOGISTIC, tolerance)
    return fit


@kernel
def stand_on(choice: Choice, fit: Fit) -> None:
    choice.fit, choice.covariance, choice.known_costs = fit, inverse(fit.factor), floats(len(fit.beta), math.nan)


@kernel
def move_if_better(tree: Tree, choice: Choice, other: Fit, rules: Rules, by: float) -> bool:
    """Move to ``other``, which may be roughly fitted, if it lowers the criterion ``by`` so much."""
    to_beat = criterion(tree, choice.fit, rules.price) - by
    if not (rules.refined and criterion(tree, other, rules.price) < to_beat):
        return False
    other = allowed(tree, other, rules, choice.tolerance)
    if criterion(tree, other, rules.price) < to_beat:
        stand_on(choice, other)
    return choice.fit is other
