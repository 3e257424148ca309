"""Following the exact path from knot to knot: the paper's logarithmic step predicts, and Newton's method corrects."""

import math

from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import add_column
from pvsignal.model.fitting.likelihood import LIMIT, damping, set_means, set_odds, with_column, without_slot
from pvsignal.model.jit.arrays import floats, largest, least, moved, resized_floats
from pvsignal.model.jit.compiled import Floats, blank, inner_kernel, kernel
from pvsignal.model.jit.matrices import solve
from pvsignal.model.lasso.points import (
    UNBOUNDED,
    Penalty,
    Point,
    new_point,
    penalised_derivatives,
    point_at,
    runs_to_infinity,
    settle,
    slack,
)

NO_DRUG = -1
SHRINK = 0.05  # one step may take exp β down to this share of its value, and no further
GROW = 50.0
LEEWAY = 0.05  # a leap is wanted only for the drugs that it takes in
NUDGE = 1e-6  # the relative step in λ that carries the path through a tie


@kernel
def distances(tree: Tree, penalty: Penalty, point: Point) -> Floats:
    """By column: how far λ is predicted to fall before the drug enters or leaves; 0 if that is due now."""
    result, signs, weights, slope = floats(len(point.signs), math.inf), point.signs, penalty.weights, point.slope
    gradient, ratio, level, due = point.gradient, penalty.l1_ratio, point.level, 4 * penalty.tolerance
    for column in range(tree.first_drug, len(signs)):
        for sign in range(1, 0 if penalty.positive_only else -2, -2):
            gap = level * ratio * weights[column] - sign * gradient[column]
            closing = ratio * weights[column] - sign * slope[column]
            if closing > 1e-7 * weights[column] and not signs[column] and gap < result[column] * closing:
                result[column] = gap / closing if gap > due else 0.0
    for i in range(len(point.columns)):
        if signs[point.columns[i]] * point.direction[i] < 0:
            result[point.columns[i]] = abs(math.expm1(-point.beta[i]) / point.direction[i])
    return result


@kernel
def predicted_beta(point: Point, fall: float) -> Floats:
    """The logarithmic step: exp β is taken to be linear in λ."""
    beta = floats(len(point.beta), 0.0)
    for i in range(len(beta)):
        growth = 1 + point.direction[i] * fall
        beta[i] = point.beta[i] + math.log(growth if growth > SHRINK else SHRINK)
    return beta


@kernel
def _reach(point: Point) -> float:
    """The longest fall in λ over which the logarithmic step is trusted."""
    reach = math.inf
    for i in range(len(point.columns)):
        rate = point.direction[i] / GROW if point.direction[i] > 0 else -point.direction[i] / (1 - SHRINK)
        if (i == 0 or point.signs[point.columns[i]]) and rate * reach > 1:
            reach = 1 / rate
    return reach


@inner_kernel
def _entering_sign(penalty: Penalty, point: Point, column: int, fall: float) -> float:
    return 1.0 if penalty.positive_only or point.gradient[column] > fall * point.slope[column] else -1.0


@kernel
def _correct(tree: Tree, penalty: Penalty, start: Point, fall: float, column: int) -> Point:
    """The point at which ``column`` enters or leaves, about ``fall`` below ``start``, with that change made.

    Newton's method solves for β and λ together: the drug's own β is held at 0 and its condition at equality.
    With NO_DRUG, λ falls by exactly ``fall``.
    """
    level, columns, beta, signs = start.level - fall, start.columns, predicted_beta(start, fall), start.signs
    signs, pinned = resized_floats(signs, len(signs), len(signs)), -1
    if column != NO_DRUG and not signs[column]:
        add_column(tree, column)
        signs[column] = _entering_sign(penalty, start, column, fall)
        columns, beta = with_column(columns, beta, column, 0.0)
    for i in range(len(columns)):
        pinned = i if columns[i] == column else pinned
    for _ in range(16):
        if pinned >= 0:
            beta[pinned] = 0.0
        set_odds(tree, columns, beta, LIMIT)
        set_means(tree, LIMIT)
        residual, factor, pull = penalised_derivatives(tree, penalty, level, beta, signs)
        if largest(residual) <= penalty.tolerance or fall == 0:
            if pinned < 0 or not start.signs[column]:
                return new_point(tree, level, columns, beta, signs, solve(factor, pull))
            signs[column] = 0.0
            columns, beta = without_slot(columns, beta, pinned)
            return point_at(tree, penalty, level, columns, beta, signs)
        step, further = solve(factor, residual), 0.0
        if pinned >= 0:
            direction = solve(factor, pull)
            further = -step[pinned] / direction[pinned]
            step = moved(step, direction, further)
        size = damping(step)
        beta, level = moved(beta, step, size), level - size * further
        if not (0 < level <= start.level * (1 + 1e-9) and size > 0.01):
            break
    return blank(Point)


@kernel
def _first_missed(tree: Tree, penalty: Penalty, start: Point, end: Point) -> tuple[int, float]:
    """The first drug that should have entered or left between two points, if any, and at what share of the way."""
    shares, signs, gradient, weights = floats(len(end.signs), 2.0), end.signs, end.gradient, penalty.weights
    bound, due = end.level * penalty.l1_ratio, 4 * penalty.tolerance
    for column in range(tree.first_drug, len(signs)):
        sign = 1.0 if gradient[column] > 0 or penalty.positive_only else -1.0
        after = bound * weights[column] - sign * gradient[column]
        if after < -due and not signs[column]:
            before = slack(penalty, start, column, sign)
            shares[column] = before / (before - after) if before > due else 0.0
    k = 0
    for i in range(len(end.columns)):
        if signs[end.columns[i]] * end.beta[i] < 0:
            while start.columns[k] != end.columns[i]:
                k += 1
            shares[end.columns[i]] = abs(start.beta[k] / (start.beta[k] - end.beta[i]))
    column = least(shares, 2.0)
    return column, shares[column]


@kernel
def _step(tree: Tree, penalty: Penalty, start: Point, fall: float, column: int, floor: float) -> tuple[Point, bool]:
    """Go to the predicted change, or to an earlier one, or part of the way. Return also whether it is a knot."""
    for _ in range(40):
        sign = 0.0 if column == NO_DRUG else _entering_sign(penalty, start, column, fall)
        infinite = column != NO_DRUG and runs_to_infinity(tree, penalty, column, sign)
        end = _correct(tree, penalty, start, fall, NO_DRUG if infinite else column)
        if end.solved and end.level < floor * (1 - 1e-9):
            fall, column = start.level - floor, NO_DRUG
            continue
        missed, share = _first_missed(tree, penalty, start, end) if end.solved else (0, 0.0)
        if missed == NO_DRUG:
            return end, column != NO_DRUG or end.level <= floor * (1 + 1e-9)
        if share > 0:
            fall, column = share * (start.level - end.level), missed
        else:
            fall, column = fall / 3, NO_DRUG
        if fall < 1e-9 * start.level:
            break
    return blank(Point), False


@kernel
def next_knot(tree: Tree, penalty: Penalty, point: Point, floor: float, nudge: float) -> Point:
    """The next λ at which a drug enters or leaves, or ``floor``. Unsolved if the path has no solution that far.

    Where no knot can be found, as at a tie, λ falls by the share ``nudge``.
    """
    first_level = point.level
    for _ in range(100):
        falls = distances(tree, penalty, point)
        reach = _reach(point)
        if reach < 1e-7 * point.level:  # coefficients are running away as λ nears a bound above 0
            return blank(Point)
        fall = reach if reach < point.level - floor else point.level - floor
        column = least(falls, fall)
        if column != NO_DRUG:
            fall = falls[column] if falls[column] > 1e-12 * point.level else 0.0
            sign = _entering_sign(penalty, point, column, fall)
            if fall == 0 and runs_to_infinity(tree, penalty, column, sign):
                break
        end, is_knot = _step(tree, penalty, point, fall, column, floor)
        if not end.solved:
            break
        point = end
        for i in range(len(end.columns)):
            if abs(end.signs[end.columns[i]] * end.beta[i]) > UNBOUNDED:
                return blank(Point)
        if is_knot and end.level < first_level:
            return end
    level = max(point.level * (1 - nudge), floor * (1 - NUDGE)) - 16 * penalty.tolerance
    return settle(tree, penalty, level, point.columns, point.beta, point.signs, 0.0)


@kernel
def leap(tree: Tree, penalty: Penalty, point: Point, floor: float, knots: int) -> Point:
    """A point about ``knots`` knots further on, without stopping at those between."""
    falls, fall = distances(tree, penalty, point), 0.0
    limit = point.level - floor if floor > point.level / 2 else point.level / 2
    columns, signs = point.columns, resized_floats(point.signs, len(falls), len(falls))
    for _ in range(knots):
        column = least(falls, limit)
        fall = limit if column == NO_DRUG else falls[column]
        falls[column] = math.inf
    fall = fall if fall > 1e-3 * limit else 1e-3 * limit
    beta = predicted_beta(point, fall)
    for i in range(len(columns) - 1, -1, -1):
        if signs[columns[i]] * beta[i] < 0:
            signs[columns[i]] = 0.0
            columns, beta = without_slot(columns, beta, i)
    falls = distances(tree, penalty, point)
    for column in range(tree.first_drug, len(falls)):
        sign = _entering_sign(penalty, point, column, fall)
        if falls[column] < fall and not point.signs[column] and not runs_to_infinity(tree, penalty, column, sign):
            add_column(tree, column)
            signs[column] = sign
            columns, beta = with_column(columns, beta, column, 0.0)
    return settle(tree, penalty, point.level - fall, columns, beta, signs, LEEWAY)
