"""The model that the search stands on, and the one way to leave it: for a model that is allowed and scores better."""

import math

from pvsignal.model.choice.additions import Additions
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import LOGISTIC, PRECISE, Fit, maximise, next_beta, without_slot
from pvsignal.model.jit.arrays import dot, floats, least
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, kernel, record
from pvsignal.model.jit.matrices import inverse
from pvsignal.model.lasso.path import Rules, criterion

WORTHWHILE = 1e-3  # a smaller fall in the criterion may be rounding, and following it might never end
PASSING = 0.01  # the tolerance of a fit that the search may only pass through
CLEAR = 0.2  # a fall in the criterion that such fits cannot feign


@record
class Choice:
    """A logistic fit, with what each move from it would do. The moves fill that in as they are tried."""

    fit: Fit
    covariance: Matrix
    additions: Additions
    costs: Floats  # by slot
    known_costs: Floats
    together: Matrix  # slots x columns: the cases that have both
    companion: Ints  # by slot: the column that would best take its place, or -1 if none comes near
    margin: Floats  # by slot: the rise in the criterion if it did


@kernel
def in_passing(tree: Tree, rules: Rules) -> float:
    """The tolerance of the fits on the way. Where fits are cheap they are precise, since a rough one would change the
    last digits of the chosen model."""
    return PASSING if (tree.vast or tree.sets.count) and not rules.positive_only else PRECISE


@kernel
def allowed(tree: Tree, fit: Fit, rules: Rules, tolerance: float) -> Fit:
    """The fit on the whole tree, to this tolerance and, if only positive drugs are wanted, without the others."""
    onward = dot(fit.step, fit.score) >= tolerance
    if not (fit.whole and fit.converged and (tolerance >= PASSING or not onward)):
        fit = maximise(tree, fit.columns, next_beta(fit) if rules.refined and onward else fit.beta, LOGISTIC, tolerance)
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
def make_precise(tree: Tree, choice: Choice, rules: Rules) -> None:
    fit = allowed(tree, choice.fit, rules, PRECISE)
    if fit is not choice.fit:
        stand_on(choice, fit)


@kernel
def move_if_better(tree: Tree, choice: Choice, other: Fit, rules: Rules, by: float) -> bool:
    """Move to ``other``, which may be roughly fitted, if it lowers the criterion ``by`` so much."""
    fall = criterion(tree, choice.fit, rules.price) - criterion(tree, other, rules.price)
    if not (rules.refined and fall > by):
        return False
    other = allowed(tree, other, rules, in_passing(tree, rules) if fall > CLEAR else PRECISE)
    fit = choice.fit if fall > CLEAR else allowed(tree, choice.fit, rules, PRECISE)
    if criterion(tree, other, rules.price) < criterion(tree, fit, rules.price) - by:
        stand_on(choice, other)
    return choice.fit is other
