"""Making moves until none lowers the criterion. Each move says whether it was made."""

import math

from pvsignal.model.choice.additions import Additions, raises_odds, try_addition, weigh_additions
from pvsignal.model.choice.joint import best_affordable, move_several
from pvsignal.model.choice.removals import removal_costs
from pvsignal.model.choice.state import (
    PASSING,
    WORTHWHILE,
    Choice,
    make_precise,
    move_if_better,
    new_choice,
    only_raising,
)
from pvsignal.model.choice.swaps import swap_alike, swap_companion
from pvsignal.model.data.pruning import prune
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import LOGISTIC, Fit, first_guess, maximise
from pvsignal.model.fitting.slots import with_column, without_slots
from pvsignal.model.jit.arrays import floats, ints, least, resized_floats
from pvsignal.model.jit.compiled import Floats, Ints, Matrix, kernel
from pvsignal.model.lasso.path import criterion

BIG_MODEL = 16  # columns. From here on a refit costs more than the risk of making several moves with it.
CHANGED_AT_ONCE = 4  # a big model changes one in so many of its columns at a time
UNRELATED = 0.01  # a squared correlation below which two drugs can leave without changing each other's cost
DOUBT_ROOM = 1.5  # an addition's doubt is itself a guess, so it is taken this many times
TRIAL_ERROR = 0.02  # in 2 log L, of a refit that decides whether a drug enters
NEARLY = 5.0  # a drug nearly pays if adding it would raise the criterion by less
MOST_NEARLY_PAYING = 8  # more would make one refit dearer than all the other moves
FAINT_HOPE = 0.5  # in the criterion: a smaller promised fall is within the error of the promise


@kernel
def choose(tree: Tree, start: Fit, price: float) -> Choice:
    """The best model that moves reach from ``start``. The cheap moves come first, and after any move, again."""
    prune(tree, start.columns)
    choice = new_choice(only_raising(tree, start, PASSING))
    while (
        _drop(tree, choice, price, False)
        or _add_obvious(tree, choice, price)
        or _add(tree, choice, price)
        or swap_alike(tree, choice, price)
        or move_several(tree, choice, price)
        or _overshoot(tree, choice, price)
        or swap_companion(tree, choice, price)
        or _drop(tree, choice, price, True)
    ):
        pass
    return choice


@kernel
def _moves_at_once(fit: Fit) -> int:
    return len(fit.columns) // CHANGED_AT_ONCE if len(fit.columns) >= BIG_MODEL else 1


@kernel
def _needless(costs: Floats, covariance: Matrix, price: float, most: int) -> tuple[Ints, int]:
    """A 1 for the cheapest slots that do not pay their price and are unrelated to each other; and their number."""
    waiting = resized_floats(costs, len(costs), len(costs))
    leaving = ints(len(costs), 0)
    count = 0
    while count < most and least(waiting, price) >= 0:
        slot = least(waiting, price)
        leaving[slot] = 1
        count += 1
        for i in range(len(waiting)):
            if covariance[slot, i] ** 2 > UNRELATED * covariance[slot, slot] * covariance[i, i]:
                waiting[i] = math.inf
    return leaving, count


@kernel
def _drop(tree: Tree, choice: Choice, price: float, all_drugs: bool) -> bool:
    """Drop the least useful drug, or in a big model several. ``all_drugs`` also costs the clearly needed ones."""
    fit = choice.fit
    costs = removal_costs(tree, fit, choice.covariance, price, all_drugs, choice.known_costs)
    choice.costs = costs
    most = _moves_at_once(fit)
    while least(costs, price) >= 0:
        leaving, count = _needless(costs, choice.covariance, price, most)
        columns, beta = without_slots(fit, choice.covariance, leaving)
        if move_if_better(tree, choice, maximise(tree, columns, beta, LOGISTIC, PASSING), price, 0.0):
            return True
        if count == 1:  # the refit shows that it just pays
            costs[least(costs, price)] = price
        most = 1
    return False


@kernel
def _add_several(tree: Tree, choice: Choice, additions: Additions, price: float) -> bool:
    """Add the drugs that pay even if their gain is overstated by its whole doubt."""
    losses = floats(tree.columns.count, 0.0)
    for column in range(tree.first_drug, len(losses)):
        if additions.beta[column] > 0:
            losses[column] = additions.doubt[column] - additions.gain[column]
    if least(losses, -price) < 0:
        return False
    columns = choice.fit.columns
    beta = choice.fit.beta
    for _ in range(_moves_at_once(choice.fit)):
        column = least(losses, -price)
        if column < 0:
            break
        losses[column] = 0.0
        columns, beta = with_column(columns, beta, column, first_guess(tree, column, additions.beta[column]))
    return move_if_better(tree, choice, maximise(tree, columns, beta, LOGISTIC, PASSING), price, WORTHWHILE)


@kernel
def _add_obvious(tree: Tree, choice: Choice, price: float) -> bool:
    """In a big model, add the drugs that pay even with the other coefficients held fixed, which is quick to see."""
    if _moves_at_once(choice.fit) == 1:
        return False
    return _add_several(tree, choice, weigh_additions(tree, choice.fit, True), price)


@kernel
def _add(tree: Tree, choice: Choice, price: float) -> bool:
    """Add a drug, or in a big model several. Every drug that might pay is refitted, best first.

    The moves before it make do with a rough fit. It leaves a precise one, for those after it.
    """
    make_precise(tree, choice)
    additions = weigh_additions(tree, choice.fit, False)
    choice.additions = additions
    order = floats(tree.columns.count, math.inf)
    for column in range(tree.first_drug, len(order)):
        might_pay = additions.gain[column] + DOUBT_ROOM * additions.doubt[column] > price
        if might_pay and raises_odds(tree, additions, column):
            order[column] = -additions.gain[column]

    if _moves_at_once(choice.fit) > 1:
        # Weighing all drugs again after each addition would cost far more than settling the doubtful ones now.
        for column in range(tree.first_drug, len(order)):
            if order[column] < math.inf and additions.gain[column] - price <= additions.doubt[column] < math.inf:
                try_addition(tree, choice.fit, additions, column, TRIAL_ERROR)
                order[column] = -additions.gain[column] if additions.gain[column] > price else math.inf
        if _add_several(tree, choice, additions, price):
            return True

    while least(order, math.inf) >= 0:
        column = least(order, math.inf)
        order[column] = math.inf
        larger = try_addition(tree, choice.fit, additions, column, TRIAL_ERROR)
        if move_if_better(tree, choice, larger, price, WORTHWHILE):
            return True
    return False


@kernel
def _overshoot(tree: Tree, choice: Choice, price: float) -> bool:
    """Add all the drugs that nearly pay, then drop what no longer does. Rare drugs can need each other in ways that
    no quadratic shows."""
    additions = choice.additions
    order = floats(tree.columns.count, math.inf)
    for column in range(tree.first_drug, len(order)):
        if additions.beta[column] > 0:  # it is NaN for the model's own
            order[column] = -additions.gain[column]
    nearly_paying = best_affordable(tree, order, NEARLY - price, MOST_NEARLY_PAYING)
    if len(nearly_paying) < 2:
        return False

    columns = choice.fit.columns
    beta = choice.fit.beta
    for column in nearly_paying:
        columns, beta = with_column(columns, beta, column, first_guess(tree, column, additions.beta[column]))
    larger = new_choice(maximise(tree, columns, beta, LOGISTIC, PASSING))

    # The most that could come of it: every needless drug leaves, and none makes another needed.
    hope = criterion(tree, choice.fit, price) - criterion(tree, larger.fit, price)
    for cost in removal_costs(tree, larger.fit, larger.covariance, price, False, larger.known_costs):
        if cost < price:
            hope += price - cost
    if hope > FAINT_HOPE:
        while _drop(tree, larger, price, False):
            pass
    return move_if_better(tree, choice, larger.fit, price, WORTHWHILE)
