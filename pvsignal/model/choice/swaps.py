"""Moves that put one drug in another's place, where neither the drop nor the addition would pay by itself."""

import math

from pvsignal.model.choice.additions import overlap_of, weigh_additions
from pvsignal.model.choice.state import WORTHWHILE, Choice, move_if_better, stand_on
from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import begin_trial, end_trial
from pvsignal.model.fitting.likelihood import (
    LOGISTIC,
    PRECISE,
    Fit,
    first_guess,
    maximise,
    with_column,
    without_slot,
)
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.fitting.overlaps import shared_cases
from pvsignal.model.jit.arrays import dot, floats, ints, least, moved
from pvsignal.model.jit.compiled import Floats, kernel
from pvsignal.model.jit.matrices import unwhiten
from pvsignal.model.lasso.path import Rules, deviance

ALIKE = 0.05  # two drugs with a smaller squared correlation do not stand in for each other
NEAR = 8.0  # a companion whose swap seems to cost more of the criterion is not refitted


@kernel
def _swapped(tree: Tree, fit: Fit, slot: int, column: int, guess: float) -> Fit:
    columns, beta = without_slot(fit.columns, fit.beta, slot)
    columns, beta = with_column(columns, beta, column, first_guess(tree, column, guess))
    begin_trial(tree, column)
    swapped = refit_nearby(tree, fit, columns, beta, 0.1)
    end_trial(tree)
    return swapped


@kernel
def _needs(tree: Tree, choice: Choice, column: int) -> tuple[Floats, Floats]:
    """By slot: Wald's statistic for each drug that resembles ``column`` once that is in the model; and ``column`` as
    a sum of the model's columns."""
    fit, covariance, additions = choice.fit, choice.covariance, choice.additions
    mix, need = overlap_of(additions, column), floats(len(fit.columns), math.inf)
    free = additions.spread[column] - dot(mix, mix)
    unwhiten(fit.factor, mix)
    for i in range(len(need)):
        vaguer = mix[i] ** 2 / (abs(free) + 1e-12)
        if fit.columns[i] >= tree.first_drug and vaguer > ALIKE * covariance[i, i]:
            need[i] = (fit.beta[i] - mix[i] * additions.beta[column]) ** 2 / (covariance[i, i] + vaguer)
    return need, mix


@kernel
def swap_alike(tree: Tree, choice: Choice, rules: Rules) -> bool:
    """A swap pays if, with both drugs in the model, the insider is the less needed. That is first judged by a Wald
    test, with room for its error."""
    fit, additions = choice.fit, choice.additions
    for column in range(tree.first_drug, tree.columns.count if rules.refined else 0):
        excess, gain = tree.columns.observed[column] - additions.expected[column], additions.gain[column]
        if not gain + additions.doubt[column] > 0.1 or (rules.positive_only and excess < 0):
            continue
        if additions.free[column] > (1 - ALIKE) * additions.spread[column]:
            continue
        need, mix = _needs(tree, choice, column)
        slot = least(need, 1.5 * gain + 0.5)
        if slot >= 0:
            swapped = _swapped(tree, fit, slot, column, math.copysign(fit.beta[slot], fit.beta[slot] * mix[slot]))
            if move_if_better(tree, choice, swapped, rules, WORTHWHILE):
                return True
    return False


@kernel
def _seeming_margin(tree: Tree, choice: Choice, slot: int, column: int) -> tuple[float, float]:
    """What a swap would cost, by Poisson's deviance or, if that is less, Wald's test; and a guess at the new β."""
    fit, additions, overlap = choice.fit, choice.additions, 0.0
    for i in range(slot + 1):
        overlap += fit.factor[i, slot] * additions.shared[i, column]
    cases = tree.columns.observed[fit.columns[slot]]
    observed, undo = tree.columns.observed[column], math.exp(-fit.beta[slot])
    share = overlap / fit.information[slot, slot] if not tree.sets.count else choice.together[slot, column] / cases
    expected = additions.expected[column] - share * cases * (1 - undo)
    expected = expected if expected > undo * additions.expected[column] else undo * additions.expected[column]
    poisson = deviance(cases, cases * undo) - (deviance(observed, expected) if observed > expected else 0.0)
    wald = _needs(tree, choice, column)[0][slot] - additions.gain[column]
    return wald if wald < poisson else poisson, math.log(observed / expected) if observed > expected else 0.0


@kernel
def swap_companion(tree: Tree, choice: Choice, rules: Rules) -> bool:
    """For each drug that raises the odds, try the best of the outsiders that are on at least half of its cases."""
    fit, size = choice.fit, len(choice.fit.columns)
    choice.companion, choice.margin = ints(size, -1), floats(size, math.nan)
    choice.together = together = shared_cases(tree, fit.columns)
    inside = ints(tree.columns.count, 0)
    for i in range(size):
        inside[fit.columns[i]] = 1
    for slot in range(size):
        half, best, nearest, start = tree.columns.cases[fit.columns[slot]] / 2, -1, NEAR, 0.0
        raising = fit.columns[slot] >= tree.first_drug and fit.beta[slot] > 0 and half > 0
        for column in range(tree.first_drug, len(inside) if raising else 0):
            if together[slot, column] >= half and not inside[column] and tree.columns.observed[column] > 0:
                margin, guess = _seeming_margin(tree, choice, slot, column)
                if margin < nearest:
                    best, nearest, start = column, margin, guess
        if best >= 0:
            swapped = _swapped(tree, fit, slot, best, start)
            if swapped.beta[size - 1] > 0:
                choice.companion[slot], choice.margin[slot] = best, 2 * (fit.value - swapped.value)
            if move_if_better(tree, choice, swapped, rules, WORTHWHILE):
                return True
    return False


@kernel
def _lowering(tree: Tree, fit: Fit) -> int:
    count = 0
    for i in range(len(fit.columns)):
        count += fit.columns[i] >= tree.first_drug and fit.beta[i] < 0
    return count


@kernel
def break_tie(tree: Tree, choice: Choice, rules: Rules) -> bool:
    """Of two models that fit alike, take the one with fewer drugs that lower the odds.

    If each report has either A or B, then 'A lowers the odds' says the same as 'B raises them', but hides the signal.
    """
    fit, additions = choice.fit, choice.additions
    inside, even, flat = ints(tree.columns.count, 0), fit, additions
    for i in range(len(fit.columns)):
        inside[fit.columns[i]] = 1
    for column in range(tree.first_drug, len(inside) if rules.refined and _lowering(tree, fit) else 0):
        if inside[column] or not math.isnan(additions.beta[column]) or additions.spread[column] < 0.1:
            continue
        if even is fit:  # all reports count alike here; ``fit`` gives those of a separated drug no weight
            even = maximise(tree, fit.columns, floats(len(fit.beta), 0.0), LOGISTIC, math.inf)
            flat = weigh_additions(tree, even, False)
        mix = unwhiten(even.factor, overlap_of(flat, column))  # the drug, as a sum of the model's columns
        for i in range(len(mix)):
            if fit.columns[i] >= tree.first_drug and fit.beta[i] < 0 and mix[i] < -0.5:
                columns, beta = without_slot(fit.columns, moved(fit.beta, mix, -fit.beta[i] / mix[i]), i)
                columns, beta = with_column(columns, beta, column, fit.beta[i] / mix[i])
                other = maximise(tree, columns, beta, LOGISTIC, PRECISE)
                if other.value > fit.value - 100 * PRECISE and _lowering(tree, other) < _lowering(tree, fit):
                    stand_on(choice, other)
                    return True
    return False
