"""Walking the lasso path while scoring its models: the first half of choosing one."""

import math
from typing import NamedTuple

from pvsignal.model.data.records import Tree
from pvsignal.model.data.tree import count_limit_cases, only_cases
from pvsignal.model.fitting.drug_sums import expected_cases
from pvsignal.model.fitting.likelihood import LIMIT, LOGISTIC, PRECISE, Fit, first_guess, maximise, set_odds
from pvsignal.model.fitting.slots import with_column, without_slot
from pvsignal.model.jit.arrays import floats, ints, least, resized_floats, resized_ints
from pvsignal.model.jit.compiled import Floats, Ints, blank, kernel, named_fields, record
from pvsignal.model.lasso.knots import NUDGE, distances, leap, next_knot
from pvsignal.model.lasso.points import Penalty, Point, point_at, settle

# Why a path ended.
PAST_MINIMUM = 0
AT_FLOOR = 1
NO_SOLUTION = 2

ACCURACY = 2e-10  # of the optimality conditions, in cases,
CASES_PER_ACCURACY = 1000  # and as much again for each so many cases, whose sums round more
EXACT = 1e-14  # the tolerance of the first point's fit, which must meet that accuracy
LEAST_PULL = 100  # tolerances: a drug whose gradient is less does not start a path
SCORING = 1e-3  # the error that a knot's BIC may have
LOWEST_LEVEL = 0.5  # half a case, or half a standard error of evidence: what enters later is noise
LOWEST_SHARE = 1e-6  # of the first knot, for a path that is followed to its end
PATIENCE = 2.0  # the criterion is clearly past its minimum when it is this many drugs' price above it
# With so many drugs, the path of a search passes several knots at a time. Under the refined method moves follow, which
# make good what that misses.
PLAIN_LEAP_FROM = 16
REFINED_LEAP_FROM = 4
NUDGE_GROWTH = 4  # while a path is stuck, each nudge is so many times the last,
LARGEST_NUDGE = 0.1  # up to this share of λ
# Guards against dividing by nothing.
FEWEST_EXPECTED = 1e-6  # cases, for a drug's weight
SMALLEST_GAP = 1e-4  # between O and E, as a share of E: below it G² is mostly rounding, and the weight is its limit √E
LEAST_FITTED = 1e-3  # of a drug's cases: where fewer are fitted, the ratio is no guide to its β
TRACE_OF_A_CASE = 1e-9
VERY_LATE = 1e300  # the fall in λ before the entry of a drug that was not foreseen to enter at all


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
    observed = tree.columns.observed
    weights = floats(tree.columns.count, 0.0)
    penalty.weights = weights
    penalty.l1_ratio = rules.l1_ratio
    penalty.positive_only = rules.positive_only
    penalty.tolerance = ACCURACY * (1 + observed[0] / CASES_PER_ACCURACY)
    for column in range(tree.first_drug, len(weights)):
        mean = expected[column] if expected[column] > FEWEST_EXPECTED else FEWEST_EXPECTED
        gap = abs(observed[column] - mean)
        if not rules.refined:
            weights[column] = 1.0
        elif gap > SMALLEST_GAP * mean:
            weights[column] = gap / math.sqrt(deviance(observed[column], mean))
        else:
            weights[column] = mean**0.5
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
    """The model with no drug, at the λ where the first is about to enter."""
    start = limit_fit(tree, baseline.columns, baseline.beta, PRECISE)
    if not start.converged:
        return blank(Point)
    if len(start.columns) > 1:
        start = maximise(tree, start.columns, start.beta, LIMIT, EXACT)
    elif tree.columns.limit_observed[0] > 0 and not tree.sets.count:  # the intercept alone has a closed form
        start.beta[0] = math.log(tree.columns.limit_observed[0] / (tree.columns.reports[0] - tree.columns.cases[0]))
    point = point_at(tree, penalty, 0.0, start.columns, start.beta, floats(tree.columns.count, 0.0))
    for column in range(tree.first_drug, tree.columns.count):
        pull = point.gradient[column] if penalty.positive_only else abs(point.gradient[column])
        if pull > point.level * penalty.l1_ratio * penalty.weights[column] and pull > LEAST_PULL * penalty.tolerance:
            point.level = pull / (penalty.l1_ratio * penalty.weights[column])
    return point


@kernel
def _unpenalised_guess(tree: Tree, point: Point, slot: int) -> float:
    """A column's β at ``point``, and what it would gain if it alone had to fit all its cases."""
    column = point.columns[slot]
    observed = tree.columns.limit_observed[column]
    fitted = observed - point.gradient[column]
    shrinkage = math.log(observed / fitted) if observed > 0 and fitted > LEAST_FITTED * observed else 0.0
    return first_guess(tree, column, point.beta[slot] + shrinkage)


@kernel
def _with_aside(tree: Tree, columns: Ints, beta: Floats) -> tuple[Ints, Floats]:
    for column in range(tree.columns.count):
        if tree.columns.aside[column]:
            columns, beta = with_column(columns, beta, column, first_guess(tree, column, 0.0))
    return columns, beta


@kernel
def _refit(tree: Tree, point: Point, previous: Fit, refined: bool) -> Fit:
    """The unpenalised fit of the drugs that are not zero at ``point``, started from the previous knot's."""
    earlier = floats(tree.columns.count, math.nan)
    if previous.converged:
        for i in range(len(previous.columns)):
            earlier[previous.columns[i]] = previous.beta[i]
    columns = ints(len(earlier), 0)
    beta = floats(len(earlier), 0.0)
    size = 0
    for i in range(len(point.columns)):
        column = point.columns[i]
        if column < tree.first_drug or point.beta[i]:
            columns[size] = column
            beta[size] = _unpenalised_guess(tree, point, i) if math.isnan(earlier[column]) else earlier[column]
            size += 1

    # The columns that are set aside belong to the model, but only the logistic likelihood can fit them.
    if refined:
        columns, beta = _with_aside(tree, columns[:size], beta[:size])
        return maximise(tree, columns, beta, LOGISTIC, SCORING)
    fit = maximise(tree, columns[:size], beta[:size], LIMIT, SCORING)
    fit.columns, fit.beta = _with_aside(tree, fit.columns, fit.beta)
    return fit


@kernel
def criterion(tree: Tree, fit: Fit, price: float) -> float:
    """−2 log L plus the price of the model's drugs."""
    value = -2 * fit.value
    for i in range(len(fit.columns)):
        if fit.columns[i] >= tree.first_drug:
            value += price
    return value


@kernel
def _promise(tree: Tree, point: Point, price: float) -> float:
    """Roughly how far the drugs that are yet to enter could lower the criterion."""
    total = 0.0
    for column in range(tree.first_drug, len(point.signs)):
        observed = tree.columns.limit_observed[column]
        expected = observed - point.gradient[column]
        least_expected = observed * tree.columns.observed[0] / tree.columns.reports[0] + TRACE_OF_A_CASE
        gain = deviance(observed, expected if expected > least_expected else least_expected) - price
        if gain > 0 and not point.signs[column]:
            total += gain
    return total


@kernel
def _note_knot(tree: Tree, walk: Walk, point: Point, fit: Fit, score: float) -> None:
    k = walk.knots
    end = walk.starts[k]
    if k + 2 > len(walk.starts):
        room = 2 * k + 8
        walk.levels = resized_floats(walk.levels, k, room)
        walk.criteria = resized_floats(walk.criteria, k, room)
        walk.starts = resized_ints(walk.starts, k + 1, room)
    if end + len(fit.columns) > len(walk.columns):
        room = 2 * (end + len(fit.columns))
        walk.columns = resized_ints(walk.columns, end, room)
        walk.beta = resized_floats(walk.beta, end, room)
    lasso = floats(tree.columns.count, math.inf)  # a drug that is set aside stays at infinity
    for i in range(len(point.columns)):
        lasso[point.columns[i]] = point.beta[i]
    for i in range(len(fit.columns)):
        column = fit.columns[i]
        if column >= tree.first_drug:
            walk.columns[end] = column
            walk.beta[end] = lasso[column]
            end += 1
    walk.levels[k] = point.level
    walk.criteria[k] = score
    walk.starts[k + 1] = end
    walk.knots = k + 1


@kernel
def _note_entries(tree: Tree, walk: Walk, before: Point, fit: Fit, step: int) -> int:
    """Number the drugs that are new in ``fit``; after a leap, in their predicted order. Return the last step."""
    falls = distances(tree, walk.penalty, before)
    order = floats(len(falls), math.inf)
    for i in range(len(fit.columns)):
        column = fit.columns[i]
        if column < tree.first_drug or walk.entry_step[column]:
            continue
        if before.signs[column]:  # it was entering at that very point
            order[column] = 0.0
        else:
            order[column] = falls[column] if falls[column] < VERY_LATE else VERY_LATE
    step += 1
    last_fall = math.inf
    while least(order, math.inf) >= 0:
        column = least(order, math.inf)
        if order[column] > last_fall:  # drugs that tie share a step
            step += 1
        walk.entry_step[column] = step
        last_fall = order[column]
        order[column] = math.inf
    return step


@kernel
def _new_walk(tree: Tree, baseline: Fit, rules: Rules) -> Walk:
    walk: Walk = blank(Walk)
    walk.best = baseline
    walk.ending = NO_SOLUTION
    walk.starts = ints(1, 0)
    walk.entry_step = ints(tree.columns.count, 0)
    set_odds(tree, baseline.columns, baseline.beta, LOGISTIC)
    walk.baseline_expected = expected_cases(tree)[0]
    walk.penalty = _penalty(tree, walk.baseline_expected, rules)
    return walk


@kernel
def _floor(rules: Rules, first_level: float) -> float:
    """The λ at which the path ends, if nothing ends it sooner."""
    if rules.refined and not rules.path_only:
        return math.sqrt(rules.price)  # where a drug on its own would just pay its price
    return LOWEST_SHARE * first_level if rules.to_the_end else LOWEST_LEVEL


@kernel
def walk_path(tree: Tree, baseline: Fit, rules: Rules) -> Walk:
    """Follow the path down from its first knot, refit each knot's drugs, and keep the model that scores best."""
    walk = _new_walk(tree, baseline, rules)
    point = _first_point(tree, walk.penalty, baseline)
    floor = _floor(rules, point.level)
    before = point
    fit = baseline
    best_score = math.inf
    step = 0
    nudge = NUDGE
    leap_from = REFINED_LEAP_FROM if rules.refined else PLAIN_LEAP_FROM
    may_leap = not rules.path_only
    leaping = False
    while point.solved:
        # 1. Score this point's model. At the first, the refined method's is the baseline.
        if walk.knots or not rules.refined:
            fit = _refit(tree, point, fit, rules.refined)
        if walk.knots:
            step = _note_entries(tree, walk, before, fit, step)
        score = criterion(tree, fit, rules.price) if fit.converged or rules.refined else math.nan
        _note_knot(tree, walk, point, fit, score)
        if score < best_score - SCORING:
            walk.best = fit
            best_score = score

        # 2. Is that the end? No moves follow the plain method, so it goes on while there is hope.
        excess = score - best_score - PATIENCE * rules.price
        if not rules.to_the_end and excess > 0 and (rules.refined or excess > _promise(tree, point, rules.price)):
            walk.ending = PAST_MINIMUM
            break
        if point.level <= floor * (1 + NUDGE):
            walk.ending = AT_FLOOR
            break

        # 3. Leap if the model is big, and from then on, since a leap's point is too rough for single knots.
        before = point
        drugs = len(point.columns) - len(baseline.columns)
        leaping = may_leap and (leaping or drugs >= leap_from)
        if leaping:
            point = leap(tree, walk.penalty, before, floor, drugs if rules.refined else drugs // 2)
            if point.solved:
                continue
            # The leap went past the path's end. There may be knots before that, so make the last point exact.
            may_leap = False
            before = settle(tree, walk.penalty, before.level, before.columns, before.beta, before.signs, 0.0)
            if not before.solved:
                break

        # 4. Or else go to the next knot. Without longer nudges, rounding could hold the path for a million steps.
        point = next_knot(tree, walk.penalty, before, floor, nudge)
        stuck = point.level > before.level * (1 - 2 * nudge) and len(point.columns) == len(before.columns)
        nudge = min(NUDGE_GROWTH * nudge, LARGEST_NUDGE) if stuck else NUDGE
    return walk


@kernel
def knots_of(tree: Tree, walk: Walk) -> tuple[Floats, Floats, Ints, Ints, Floats, Floats]:
    """A walk's levels and criteria; its non-zero drugs and their β in compressed rows; and each drug's weight."""
    count = walk.knots
    drugs = ints(walk.starts[count], 0)
    for k in range(len(drugs)):
        drugs[k] = tree.columns.drug[walk.columns[k]]
    weights = floats(len(tree.source.twin), math.nan)
    for column in range(tree.first_drug, tree.columns.count):
        weights[tree.columns.drug[column]] = walk.penalty.weights[column]
    return walk.levels[:count], walk.criteria[:count], walk.starts[: count + 1], drugs, walk.beta[: len(drugs)], weights
