"""Moves that put one drug in another's place, where neither the drop nor the addition would pay by itself."""

import math

from pvsignal.model.choice.additions import overlap_of, raises_odds
from pvsignal.model.choice.state import WORTHWHILE, Choice, move_if_better
from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import begin_trial, end_trial
from pvsignal.model.fitting.likelihood import Fit, first_guess
from pvsignal.model.fitting.local_refit import refit_nearby
from pvsignal.model.fitting.overlaps import shared_cases
from pvsignal.model.fitting.slots import with_column, without_slot
from pvsignal.model.jit.arrays import dot, floats, ints, least
from pvsignal.model.jit.compiled import Floats, kernel
from pvsignal.model.jit.matrices import unwhiten
from pvsignal.model.lasso.path import deviance

ALIKE = 0.05  # two drugs with a smaller squared correlation do not stand in for each other
LEAST_GAIN = 0.1  # in 2 log L: a swap wins no more than its newcomer gains, and less is within a refit's error
SWAP_ERROR = 0.1  # in 2 log L, of a refit with one drug in another's place
# Wald's test can overstate how much an insider is needed, so it gets this factor and this constant of room.
WALD_FACTOR = 1.5
WALD_ROOM = 0.5
COMPANION_SHARE = 0.5  # of a drug's cases: an outsider on fewer cannot take over its evidence
NEAR = 8.0  # a margin is reported up to 6; one that seems larger than this is not refitted
TINY = 1e-12  # keeps a division finite


@kernel
def _swapped(tree: Tree, fit: Fit, slot: int, column: int, guess: float) -> Fit:
    columns, beta = without_slot(fit.columns, fit.beta, slot)
    columns, beta = with_column(columns, beta, column, first_guess(tree, column, guess))
    begin_trial(tree, column)
    swapped = refit_nearby(tree, fit, columns, beta, SWAP_ERROR)
    end_trial(tree)
    return swapped


@kernel
def _needs(tree: Tree, choice: Choice, column: int) -> Floats:
    """By slot: Wald's statistic for each drug that resembles ``column``, once that is in the model too."""
    fit = choice.fit
    mix = overlap_of(choice.additions, column)
    free = choice.additions.spread[column] - dot(mix, mix)
    unwhiten(fit.factor, mix)  # now the column as a sum of the model's
    need = floats(len(fit.columns), math.inf)
    for i in range(len(need)):
        added_variance = mix[i] ** 2 / (abs(free) + TINY)
        if fit.columns[i] >= tree.first_drug and added_variance > ALIKE * choice.covariance[i, i]:
            beta = fit.beta[i] - mix[i] * choice.additions.beta[column]
            need[i] = beta**2 / (choice.covariance[i, i] + added_variance)
    return need


@kernel
def swap_alike(tree: Tree, choice: Choice, price: float) -> bool:
    """A swap pays if, with both drugs in the model, the insider is the less needed."""
    additions = choice.additions
    for column in range(tree.first_drug, tree.columns.count):
        promising = additions.gain[column] + additions.doubt[column] > LEAST_GAIN
        resembles_model = additions.free[column] <= (1 - ALIKE) * additions.spread[column]
        if not (promising and resembles_model and raises_odds(tree, additions, column)):
            continue
        slot = least(_needs(tree, choice, column), WALD_FACTOR * additions.gain[column] + WALD_ROOM)
        if slot >= 0:
            swapped = _swapped(tree, choice.fit, slot, column, choice.fit.beta[slot])
            if move_if_better(tree, choice, swapped, price, WORTHWHILE):
                return True
    return False


@kernel
def _seeming_margin(tree: Tree, choice: Choice, slot: int, column: int) -> tuple[float, float]:
    """What a swap would cost, by Poisson's deviance or, if that is less, Wald's test; and a guess at the new β."""
    fit = choice.fit
    additions = choice.additions
    cases = tree.columns.observed[fit.columns[slot]]
    if tree.sets.count:  # the information is then taken about the sets' means, and no longer counts cases
        share = choice.together[slot, column] / cases
    else:
        overlap = 0.0
        for i in range(slot + 1):
            overlap += fit.factor[i, slot] * additions.shared[i, column]
        share = overlap / fit.information[slot, slot]

    # Without the insider, the outsider's reports lose their share of the cases that the insider adds.
    undo = math.exp(-fit.beta[slot])
    expected = max(additions.expected[column] - share * cases * (1 - undo), undo * additions.expected[column])
    observed = tree.columns.observed[column]
    poisson = deviance(cases, cases * undo)
    guess = 0.0
    if observed > expected:
        poisson -= deviance(observed, expected)
        guess = math.log(observed / expected)
    wald = _needs(tree, choice, column)[slot] - additions.gain[column]
    return wald if wald < poisson else poisson, guess


@kernel
def count_companions(tree: Tree, choice: Choice) -> None:
    """Get ready for ``try_companion``."""
    choice.companion = ints(len(choice.fit.columns), -1)
    choice.margin = floats(len(choice.fit.columns), math.nan)
    choice.together = shared_cases(tree, choice.fit.columns)


@kernel
def try_companion(tree: Tree, choice: Choice, slot: int) -> Fit:
    """The model with the drug's best companion in its place, which is noted in ``choice``; or the model as it is."""
    fit = choice.fit
    needed = COMPANION_SHARE * tree.columns.cases[fit.columns[slot]]
    if not (fit.columns[slot] >= tree.first_drug and fit.beta[slot] > 0 and needed > 0):
        return fit
    inside = ints(tree.columns.count, 0)
    for column in fit.columns:
        inside[column] = 1

    best = -1
    nearest = NEAR
    start = 0.0
    for column in range(tree.first_drug, len(inside)):
        if choice.together[slot, column] >= needed and not inside[column] and tree.columns.observed[column] > 0:
            margin, guess = _seeming_margin(tree, choice, slot, column)
            if margin < nearest:
                best = column
                nearest = margin
                start = guess
    if best < 0:
        return fit

    swapped = _swapped(tree, fit, slot, best, start)
    if swapped.beta[-1] > 0:
        choice.companion[slot] = best
        choice.margin[slot] = 2 * (fit.value - swapped.value)
    return swapped


@kernel
def swap_companion(tree: Tree, choice: Choice, price: float) -> bool:
    """For each drug, try the best of the outsiders that are on most of its cases."""
    count_companions(tree, choice)
    for slot in range(len(choice.fit.columns)):
        if move_if_better(tree, choice, try_companion(tree, choice, slot), price, WORTHWHILE):
            return True
    return False
