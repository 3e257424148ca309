"""The model that the search stands on, and the one way to leave it: for a better one whose drugs all raise the odds."""

import math

from pvsignal.model.choice.additions import Additions
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import LOGISTIC, PRECISE, Fit, maximise, next_beta
from pvsignal.model.fitting.slots import without_slot
from pvsignal.model.jit.arrays import dot, floats
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, blank, kernel, record
from pvsignal.model.jit.matrices import inverse
from pvsignal.model.lasso.path import criterion

WORTHWHILE = 1e-3  # a smaller fall in the criterion may be rounding, and following it might never end
PASSING = 0.01  # the tolerance of a fit that the search may only pass through
CLEAR = 20 * PASSING  # a fall in the criterion that two such fits cannot feign


@record
class Choice:
    """A logistic fit, with what each move from it would do. The moves fill that in as they are tried."""

    fit: Fit
    covariance: Matrix
    additions: Additions
    costs: Floats  # by slot: the fall in 2 log L without the drug
    known_costs: Floats  # those that are exact enough to report; else NaN
    together: Matrix  # slots x columns: the cases that have both
    companion: Ints  # by slot: the column that would best take its place, or -1 if none comes near
    margin: Floats  # by slot: the rise in the criterion if it did


@kernel
def new_choice(fit: Fit) -> Choice:
    choice: Choice = blank(Choice)
    _stand_on(choice, fit)
    return choice


@kernel
def _stand_on(choice: Choice, fit: Fit) -> None:
    choice.fit = fit
    choice.covariance = inverse(fit.factor)
    choice.known_costs = floats(len(fit.beta), math.nan)


@kernel
def _most_lowering(tree: Tree, fit: Fit) -> int:
    """The slot of the drug with the lowest β, if that is negative; else -1."""
    found = -1
    lowest = 0.0
    for slot in range(len(fit.columns)):
        if fit.columns[slot] >= tree.first_drug and fit.beta[slot] < lowest:
            found = slot
            lowest = fit.beta[slot]
    return found


@kernel
def only_raising(tree: Tree, fit: Fit, tolerance: float) -> Fit:
    """The fit on the whole tree, to this tolerance, after the drugs that lower the odds have left in turn."""
    unfinished = dot(fit.step, fit.score) >= tolerance
    good_enough = fit.whole and fit.converged and (tolerance >= PASSING or not unfinished)
    if not good_enough:
        fit = maximise(tree, fit.columns, next_beta(fit), LOGISTIC, tolerance)
    slot = _most_lowering(tree, fit)
    while slot >= 0:
        columns, beta = without_slot(fit.columns, fit.beta, slot)
        fit = maximise(tree, columns, beta, LOGISTIC, tolerance)
        slot = _most_lowering(tree, fit)
    return fit


@kernel
def make_precise(tree: Tree, choice: Choice) -> None:
    fit = only_raising(tree, choice.fit, PRECISE)
    if fit is not choice.fit:
        _stand_on(choice, fit)


@kernel
def move_if_better(tree: Tree, choice: Choice, other: Fit, price: float, by: float) -> bool:
    """Move to ``other``, which may be roughly fitted, if it lowers the criterion ``by`` so much."""
    present = criterion(tree, choice.fit, price)
    if not present - criterion(tree, other, price) > by:
        return False
    other = only_raising(tree, other, PASSING)
    fall = present - criterion(tree, other, price)
    if abs(fall) < CLEAR:  # too close for rough fits to decide
        other = only_raising(tree, other, PRECISE)
        present = criterion(tree, only_raising(tree, choice.fit, PRECISE), price)
        fall = present - criterion(tree, other, price)
    if not fall > by:
        return False
    _stand_on(choice, other)
    return True
