"""Walking the lasso path while scoring its models: the first half of choosing one."""

import math
from typing import NamedTuple

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import count_limit_cases, only_cases
from pvsignal.model.fitting.drug_sums import expected_cases
from pvsignal.model.fitting.likelihood import (
    LIMIT,
    LOGISTIC,
    Fit,
    first_guess,
    maximise,
    set_odds,
    with_column,
    without_slot,
)
from pvsignal.model.jit.arrays import floats, ints, least, resized_floats, resized_ints
from pvsignal.model.jit.compiled import Floats, Ints, blank, kernel, named_fields, record
from pvsignal.model.lasso.knots import NUDGE, distances, leap, next_knot
from pvsignal.model.lasso.points import Penalty, Point, point_at, settle

# Why a path ended.
PAST_MINIMUM, AT_FLOOR, NO_SOLUTION = 0, 1, 2

ACCURACY = 2e-10  # of the optimality conditions, in cases, for each thousand cases and one
SCORING = 1e-3  # the error that a knot's BIC may have
LOWEST_LEVEL = 0.5  # half a case, or half a standard error of evidence: what enters later is noise
LOWEST_SHARE = 1e-6  # of the first knot, for a path that is followed to its end
PATIENCE = 2.0  # the criterion is clearly past its minimum when it is this many drugs' price above it
# With so many drugs, the path of a search passes several knots at a time. Under the refined method moves follow, which
# make good what that misses.
PLAIN_LEAP_FROM = 16
REFINED_LEAP_FROM = 4


@named_fields
class Rules(NamedTuple):
    """How a model is chosen. A drug is eligible when its cases or expected cases reach ``min_cases``."""

    refined: bool  # evidence weights and the logistic BIC, or one weight and the limit BIC
    price: float  # what the criterion charges for a drug: ln N for BIC
    min_cases: float
    positive_only: bool = False  # the refined method always is
    l1_ratio: float = 1.0
    path_only: bool = False  # the path itself is wanted: no leaps, even in big models, and no model to report
    to_the_end: bool = False  # no stop once the criterion is past its minimum


@record
class Walk:
    best: Fit  # the model with the lowest criterion
    ending: int
    entry_step: Ints  # by column: the first knot at which the drug is not zero, or 0
    baseline_expected: Floats  # by column: its cases as the model with no drug expects them
    penalty: Penalty
    # Knot k has the level ``levels[k]`` and the non-zero drugs ``columns[starts[k]:starts[k + 1]]``.
    knots: int
    levels: Floats
    criteria: Floats
    starts: Ints
    columns: Ints
    beta: Floats


@kernel
def deviance(observed: float, expected: float) -> float:
    """G² = 2(O ln(O/E) − (O − E))."""
    return 2 * ((observed * math.log(observed / expected) if observed > 0 else 0.0) - observed + expected)


@kernel
def _penalty(tree: Tree, expected: Floats, rules: Rules) -> Penalty:
    """Under the refined method w = |O − E| / √G², so that a drug on its own enters at λ = √G²."""
    penalty: Penalty = blank(Penalty)
    penalty.l1_ratio, penalty.positive_only = rules.l1_ratio, rules.positive_only
    penalty.tolerance = ACCURACY * (1 + tree.columns.observed[0] / 1000)
    penalty.weights = weights = floats(tree.columns.count, 0.0)
    observed = tree.columns.observed
    for column in range(tree.first_drug, len(weights)):
        mean = expected[column] if expected[column] > 1e-6 else 1e-6
        gap = abs(observed[column] - mean)
        if not rules.refined:
            weights[column] = 1.0
        else:
            weights[column] = gap / math.sqrt(deviance(observed[column], mean)) if gap > 1e-4 * mean else mean**0.5
    return penalty


@kernel
def _without_aside(tree: Tree, columns: Ints, beta: Floats) -> tuple[Ints, Floats]:
    for i in range(len(columns) - 1, -1, -1):
        if tree.columns.aside[columns[i]]:
            columns, beta = without_slot(columns, beta, i)
    return columns, beta


@kernel
def limit_fit(tree: Tree, columns: Ints, beta: Floats, tolerance: float) -> Fit:
    """The limit MLE of a model. Its columns that only cases have are set aside, and are not in the result."""
    changed = False
    wanted = ints(len(tree.columns.aside), 0)
    for i in range(len(columns)):
        wanted[columns[i]] = only_cases(tree, columns[i])
    for column in range(len(wanted)):
        changed |= wanted[column] != tree.columns.aside[column]
    if changed:
        tree.columns.aside = wanted
        count_limit_cases(tree)
    columns, beta = _without_aside(tree, columns, beta)
    return maximise(tree, columns, beta, LIMIT, tolerance)


@kernel
def _first_point(tree: Tree, penalty: Penalty, baseline: Fit) -> Point:
    start = limit_fit(tree, baseline.columns, baseline.beta, 1e-8)
    if not start.converged:
        return blank(Point)
    start = maximise(tree, start.columns, start.beta, LIMIT, 1e-14) if len(start.columns) > 1 else start
    if len(start.columns) == 1 and tree.columns.limit_observed[0] > 0 and not tree.sets.count:
        start.beta[0] = math.log(tree.columns.limit_observed[0] / (tree.columns.reports[0] - tree.columns.cases[0]))
    point = point_at(tree, penalty, 0.0, start.columns, start.beta, floats(tree.columns.count, 0.0))
    for column in range(tree.first_drug, tree.columns.count):
        pull = point.gradient[column] if penalty.positive_only else abs(point.gradient[column])
        if pull > point.level * penalty.l1_ratio * penalty.weights[column] and pull > 100 * penalty.tolerance:
            point.level = pull / (penalty.l1_ratio * penalty.weights[column])
    return point


@kernel
def _refit(tree: Tree, point: Point, previous: Fit, refined: bool) -> Fit:
    """The unpenalised fit of the drugs that are not zero at ``point``, started from the previous knot's."""
    guess = floats(tree.columns.count, math.nan)
    for i in range(len(previous.columns) if previous.converged else 0):
        guess[previous.columns[i]] = previous.beta[i]
    columns, beta, size = ints(len(guess), 0), floats(len(guess), 0.0), 0
    for i in range(len(point.columns)):
        column = point.columns[i]
        if column < tree.first_drug or point.beta[i]:
            if math.isnan(guess[column]):
                observed = tree.columns.limit_observed[column]
                fitted = observed - point.gradient[column]
                shrinkage = math.log(observed / fitted) if observed > 0 and fitted > 1e-3 * observed else 0.0
                guess[column] = first_guess(tree, column, point.beta[i] + shrinkage)
            columns[size], beta[size] = column, guess[column]
            size += 1
    columns, beta = columns[:size], beta[:size]
    for column in range(len(guess) if refined else 0):
        if tree.columns.aside[column]:
            columns, beta = with_column(columns, beta, column, first_guess(tree, column, 0.0))
    fit = maximise(tree, columns, beta, refined, SCORING)
    for column in range(0 if refined else len(guess)):
        if tree.columns.aside[column]:
            fit.columns, fit.beta = with_column(fit.columns, fit.beta, column, first_guess(tree, column, 0.0))
    return fit


@kernel
def criterion(tree: Tree, fit: Fit, price: float) -> float:
    """−2 log L plus the price of the model's drugs."""
    value = -2 * fit.value
    for i in range(len(fit.columns)):
        value += price if fit.columns[i] >= tree.first_drug else 0.0
    return value


@kernel
def _promise(tree: Tree, point: Point, price: float) -> float:
    """Roughly how far the drugs that are yet to enter could lower the criterion."""
    total = 0.0
    for column in range(tree.first_drug, len(point.signs)):
        observed = tree.columns.limit_observed[column]
        expected = observed - point.gradient[column]
        least_expected = observed * tree.columns.observed[0] / tree.columns.reports[0] + 1e-9
        gain = deviance(observed, expected if expected > least_expected else least_expected) - price
        total += gain if gain > 0 and not point.signs[column] else 0.0
    return total


@kernel
def _note_knot(tree: Tree, walk: Walk, point: Point, fit: Fit, score: float) -> None:
    k, end = walk.knots, walk.starts[walk.knots]
    if k + 2 > len(walk.starts):
        walk.levels = resized_floats(walk.levels, k, 2 * k + 8)
        walk.criteria = resized_floats(walk.criteria, k, 2 * k + 8)
        walk.starts = resized_ints(walk.starts, k + 1, 2 * k + 8)
    if end + len(fit.columns) > len(walk.columns):
        size = 2 * (end + len(fit.columns))
        walk.columns, walk.beta = resized_ints(walk.columns, end, size), resized_floats(walk.beta, end, size)
    lasso = floats(tree.columns.count, math.inf)  # a drug that is set aside stays at infinity
    for i in range(len(point.columns)):
        lasso[point.columns[i]] = point.beta[i]
    for i in range(len(fit.columns)):
        column = fit.columns[i]
        if column >= tree.first_drug:
            walk.columns[end], walk.beta[end] = column, lasso[column]
            end += 1
    walk.levels[k], walk.criteria[k], walk.starts[k + 1], walk.knots = point.level, score, end, k + 1


@kernel
def _note_entries(tree: Tree, walk: Walk, before: Point, fit: Fit, step: int) -> int:
    """Number the drugs that are new in ``fit``; after a leap, in their predicted order. Return the last step."""
    falls = distances(tree, walk.penalty, before)
    new = floats(len(falls), math.inf)
    for i in range(len(fit.columns)):
        column = fit.columns[i]
        if column >= tree.first_drug and not walk.entry_step[column]:
            new[column] = 0.0 if before.signs[column] else falls[column] if falls[column] < 1e300 else 1e300
    step, last = step + 1, -1.0
    while least(new, math.inf) >= 0:
        column = least(new, math.inf)
        step += 0 <= last < new[column]
        walk.entry_step[column], last, new[column] = step, new[column], math.inf
    return step


@kernel
def walk_path(tree: Tree, baseline: Fit, rules: Rules) -> Walk:
    """Follow the path down from its first knot, refit each knot's drugs, and keep the model that scores best."""
    walk: Walk = blank(Walk)
    walk.best, walk.ending, walk.starts = baseline, NO_SOLUTION, ints(1, 0)
    set_odds(tree, baseline.columns, baseline.beta, LOGISTIC)
    walk.baseline_expected = expected_cases(tree)[0]
    walk.entry_step, walk.penalty = ints(tree.columns.count, 0), _penalty(tree, walk.baseline_expected, rules)
    point, fit, best, step = _first_point(tree, walk.penalty, baseline), baseline, math.inf, 0
    if not point.solved:
        return walk
    leaping, leapt, nudge = not rules.path_only, False, NUDGE
    leap_from = REFINED_LEAP_FROM if rules.refined else PLAIN_LEAP_FROM
    before, floor = point, LOWEST_SHARE * point.level if rules.to_the_end else LOWEST_LEVEL
    if rules.refined and not rules.path_only:
        floor = math.sqrt(rules.price)  # where a drug on its own would just pay its price
    while point.solved:
        if walk.knots or not rules.refined:
            fit = _refit(tree, point, fit, rules.refined)
        if walk.knots:
            step = _note_entries(tree, walk, before, fit, step)
        score = criterion(tree, fit, rules.price) if fit.converged or rules.refined else math.nan
        _note_knot(tree, walk, point, fit, score)
        if score < best - SCORING:
            walk.best, best = fit, score
        behind = score - best - PATIENCE * rules.price
        if not rules.to_the_end and behind > 0 and (rules.refined or behind > _promise(tree, point, rules.price)):
            walk.ending = PAST_MINIMUM
            break
        if point.level <= floor * (1 + 1e-6):
            walk.ending = AT_FLOOR
            break
        before, drugs = point, len(point.columns) - len(baseline.columns)
        leapt = leaping and (leapt or drugs >= leap_from)
        if leapt:  # and from then on, since a leap's point is too rough for single knots
            point = leap(tree, walk.penalty, before, floor, drugs if rules.refined else drugs // 2)
        if not point.solved:  # there may yet be knots before the path's end
            point = settle(tree, walk.penalty, before.level, before.columns, before.beta, before.signs, 0.0)
            before, leaping = point, False
        if point.solved and point is before:
            point = next_knot(tree, walk.penalty, before, floor, nudge)
            stuck = point.level > before.level * (1 - 2 * nudge) and len(point.columns) == len(before.columns)
            nudge = min(4 * nudge, 0.1) if stuck else NUDGE  # or rounding could hold the path for a million steps
    return walk


@kernel
def knots_of(tree: Tree, walk: Walk) -> tuple[Floats, Floats, Ints, Ints, Floats, Floats]:
    """A walk's levels and criteria; its non-zero drugs and their β in compressed rows; and each drug's weight."""
    drugs, weights = ints(walk.starts[walk.knots], 0), floats(len(tree.source.twin), math.nan)
    for k in range(len(drugs)):
        drugs[k] = tree.columns.drug[walk.columns[k]]
    for column in range(tree.first_drug, tree.columns.count):
        weights[tree.columns.drug[column]] = walk.penalty.weights[column]
    count = walk.knots
    return walk.levels[:count], walk.criteria[:count], walk.starts[: count + 1], drugs, walk.beta[: len(drugs)], weights
