"""From the path's best model, make moves until none lowers the criterion. Each says whether it was made."""

import math

from pvsignal.model.choice.additions import Additions, try_addition, weigh_additions
from pvsignal.model.choice.hurry import hurry
from pvsignal.model.choice.joint import best_affordable, move_several
from pvsignal.model.choice.removals import removal_costs
from pvsignal.model.choice.state import (
    PASSING,
    WORTHWHILE,
    Choice,
    allowed,
    in_passing,
    make_precise,
    move_if_better,
    stand_on,
)
from pvsignal.model.choice.swaps import break_tie, swap_alike, swap_companion
from pvsignal.model.data.pruning import prune
from pvsignal.model.data.records import Tree
from pvsignal.model.fitting.likelihood import LOGISTIC, Fit, first_guess, maximise, with_column, without_slots
from pvsignal.model.jit.arrays import floats, ints, least, resized_floats
from pvsignal.model.jit.compiled import blank, kernel
from pvsignal.model.lasso.path import LEAP_FROM, Rules, criterion

NEARLY = 5.0  # a drug nearly pays if adding it would raise the criterion by less
MOST_AT_ONCE = 8  # such drugs


@kernel
def choose(tree: Tree, start: Fit, rules: Rules) -> Choice:
    """The model to report: under the refined method the best that moves reach from ``start``, else ``start``."""
    choice: Choice = blank(Choice)
    start = hurry(tree, start, rules)
    if tree.vast:
        prune(tree, start.columns)
    stand_on(choice, allowed(tree, start, rules, in_passing(tree, rules)))
    while (
        drop(tree, choice, rules, False)
        or _add_obvious(tree, choice, rules)
        or _add(tree, choice, rules)
        or swap_alike(tree, choice, rules)
        or break_tie(tree, choice, rules)
        or move_several(tree, choice, rules)
        or _overshoot(tree, choice, rules)
        or swap_companion(tree, choice, rules)
        or drop(tree, choice, rules, True)
    ):
        pass
    return choice


@kernel
def _moves_at_once(fit: Fit) -> int:
    return len(fit.columns) // 4 if len(fit.columns) >= LEAP_FROM else 1


@kernel
def drop(tree: Tree, choice: Choice, rules: Rules, all_drugs: bool) -> bool:
    """Drop the least useful drug. A big model sheds several that are nearly uncorrelated."""
    fit, covariance, most = choice.fit, choice.covariance, _moves_at_once(choice.fit)
    choice.costs = costs = removal_costs(tree, fit, covariance, rules.price, all_drugs, choice.known_costs)
    while rules.refined and least(costs, rules.price) >= 0:
        left, leaving, count = resized_floats(costs, len(costs), len(costs)), ints(len(costs), 0), 0
        while count < most and least(left, rules.price) >= 0:
            slot = least(left, rules.price)
            leaving[slot], count = 1, count + 1
            for i in range(len(left)):
                if covariance[slot, i] ** 2 > 0.01 * covariance[slot, slot] * covariance[i, i]:
                    left[i] = math.inf
        columns, beta = without_slots(fit, covariance, leaving, in_passing(tree, rules) == PASSING)
        if move_if_better(tree, choice, maximise(tree, columns, beta, LOGISTIC, PASSING), rules, 0.0):
            return True
        if count == 1:
            costs[least(costs, rules.price)] = rules.price
        most = 1
    return False


@kernel
def _add_several(tree: Tree, choice: Choice, additions: Additions, rules: Rules, fewest: int) -> bool:
    losses, columns, beta = floats(tree.columns.count, 0.0), choice.fit.columns, choice.fit.beta
    for column in range(len(losses)):
        if additions.beta[column] > 0 or not rules.positive_only:
            losses[column] = additions.doubt[column] - additions.gain[column]
    for _ in range(_moves_at_once(choice.fit)):
        column = least(losses, -rules.price)
        if column >= 0:
            losses[column] = 0.0
            columns, beta = with_column(columns, beta, column, first_guess(tree, column, additions.beta[column]))
    enough = len(columns) >= len(choice.fit.columns) + fewest
    return enough and move_if_better(tree, choice, maximise(tree, columns, beta, LOGISTIC, PASSING), rules, WORTHWHILE)


@kernel
def _add_obvious(tree: Tree, choice: Choice, rules: Rules) -> bool:
    """In a big model, add the drugs that pay even with the other coefficients held fixed, which is quick to see.
    ``hurry`` has done so on a vast table."""
    big = rules.refined and (rules.positive_only or not tree.vast) and _moves_at_once(choice.fit) > 1
    return big and _add_several(tree, choice, weigh_additions(tree, choice.fit, True), rules, 1)


@kernel
def _add(tree: Tree, choice: Choice, rules: Rules) -> bool:
    """Add several drugs that clearly pay, or else one. Every drug that might is refitted, best first.

    The moves before it make do with a rough fit. It leaves a precise one, for those after it.
    """
    make_precise(tree, choice, rules)
    choice.additions = additions = weigh_additions(tree, choice.fit, False)
    order, together = floats(tree.columns.count, math.inf), tree.vast and _moves_at_once(choice.fit) > 1
    for column in range(len(order) if rules.refined and together else 0):  # weighing again would cost far more
        doubt = additions.doubt[column]
        if -doubt <= rules.price - additions.gain[column] < 1.5 * doubt < math.inf:
            try_addition(tree, choice.fit, additions, column, 0.02)
    if rules.refined and _add_several(tree, choice, additions, rules, 1 if together else 2):
        return True
    for column in range(len(order) if rules.refined else 0):
        wrong_sign = rules.positive_only and tree.columns.observed[column] < additions.expected[column]
        if additions.gain[column] + 1.5 * additions.doubt[column] > rules.price and not wrong_sign:
            order[column] = -additions.gain[column]
    while least(order, math.inf) >= 0:
        column = least(order, math.inf)
        order[column] = math.inf
        if move_if_better(tree, choice, try_addition(tree, choice.fit, additions, column, 0.02), rules, WORTHWHILE):
            return True
    return False


@kernel
def _overshoot(tree: Tree, choice: Choice, rules: Rules) -> bool:
    """Add all the drugs that nearly pay, then drop what no longer does. Rare drugs can need each other in ways that
    no quadratic shows."""
    fit, additions, order = choice.fit, choice.additions, floats(tree.columns.count, math.inf)
    for column in range(tree.first_drug, len(order) if rules.refined else 0):
        if additions.beta[column] > (0.0 if rules.positive_only else -math.inf):  # it is NaN for the model's own
            order[column] = -additions.gain[column]
    near, columns, beta = best_affordable(tree, order, NEARLY - rules.price, MOST_AT_ONCE), fit.columns, fit.beta
    for column in near:
        columns, beta = with_column(columns, beta, column, first_guess(tree, column, additions.beta[column]))
    if len(near) < 2:
        return False
    larger: Choice = blank(Choice)
    stand_on(larger, maximise(tree, columns, beta, LOGISTIC, PASSING))
    hope = criterion(tree, fit, rules.price) - criterion(tree, larger.fit, rules.price)
    for cost in removal_costs(tree, larger.fit, larger.covariance, rules.price, False, larger.known_costs):
        hope += rules.price - cost if cost < rules.price else 0.0
    while hope > 0.5 and drop(tree, larger, rules, False):
        pass
    return move_if_better(tree, choice, larger.fit, rules, WORTHWHILE)
