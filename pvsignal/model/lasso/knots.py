"""Following the exact path from knot to knot: the paper's logarithmic step predicts, and Newton's method corrects."""

import math

from pvsignal.model.data.records import Tree
from pvsignal.model.data.splitting import add_column
from pvsignal.model.fitting.likelihood import LIMIT, damping, set_means, set_odds
from pvsignal.model.fitting.slots import with_column, without_slot
from pvsignal.model.jit.arrays import floats, largest, least, moved, resized_floats
from pvsignal.model.jit.compiled import Floats, blank, inner_kernel, kernel
from pvsignal.model.jit.matrices import solve
from pvsignal.model.lasso.points import (
    BEYOND,
    CLEARLY,
    Penalty,
    Point,
    is_unbounded,
    new_point,
    penalised_derivatives,
    point_at,
    runs_to_infinity,
    settle,
    slack,
)

NO_DRUG = -1
SHRINK = 0.05  # one step may take exp β down to this share of its value, and no further
GROW = 50.0  # and may add so many times its value
LEEWAY = 0.05  # a leap is wanted only for the drugs that it takes in
NUDGE = 1e-6  # the relative step in λ that carries the path through a tie
NUDGE_TOLERANCES = 4 * CLEARLY  # and it is longer by so many tolerances, so that the tied drugs are clearly due
LEAST_CLOSING = 1e-7  # of its weight: a drug that nears its bound more slowly as λ falls runs parallel to it
# Shares of λ.
SAME_LEVEL = 1e-9  # two levels that differ by less are one
NO_FALL = 1e-12  # a change that is predicted sooner is due now
LEAST_REACH = 1e-7  # where only shorter steps are trusted, coefficients are running away
SHORTEST_LEAP = 1e-3  # of the longest, so that a leap gets past any tie
# When these are used up, a shorter step is tried, and in the end ``settle``.
MOST_CORRECTIONS = 16  # Newton steps for one prediction
LEAST_DAMPING = 0.01  # a Newton step that must be cut more shows a bad prediction
MOST_PREDICTIONS = 40  # for one step
RETREAT = 3  # after a failure, the next one falls so many times less
MOST_PART_STEPS = 100  # between two knots


@kernel
def distances(tree: Tree, penalty: Penalty, point: Point) -> Floats:
    """By column: how far λ is predicted to fall before the drug enters or leaves; 0 if that is due now."""
    signs = point.signs
    gradient = point.gradient
    slope = point.slope
    level = point.level
    weights = penalty.weights
    ratio = penalty.l1_ratio
    due = CLEARLY * penalty.tolerance
    last_sign = 1 if penalty.positive_only else -1
    result = floats(len(signs), math.inf)
    for column in range(tree.first_drug, len(signs)):
        for sign in range(1, last_sign - 1, -2):
            gap = level * ratio * weights[column] - sign * gradient[column]
            closing = ratio * weights[column] - sign * slope[column]
            if closing > LEAST_CLOSING * weights[column] and not signs[column] and gap < result[column] * closing:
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
    level = start.level - fall
    columns = start.columns
    beta = predicted_beta(start, fall)
    signs = resized_floats(start.signs, len(start.signs), len(start.signs))
    if column != NO_DRUG and not signs[column]:
        add_column(tree, column)
        signs[column] = _entering_sign(penalty, start, column, fall)
        columns, beta = with_column(columns, beta, column, 0.0)
    pinned = -1  # the drug's slot
    for i in range(len(columns)):
        if columns[i] == column:
            pinned = i

    for _ in range(MOST_CORRECTIONS):
        if pinned >= 0:
            beta[pinned] = 0.0
        set_odds(tree, columns, beta, LIMIT)
        set_means(tree, LIMIT)
        residual, factor, pull = penalised_derivatives(tree, penalty, level, beta, signs)
        if largest(residual) <= penalty.tolerance or fall == 0:
            leaves = pinned >= 0 and start.signs[column] != 0
            if not leaves:
                return new_point(tree, level, columns, beta, signs, solve(factor, pull))
            signs[column] = 0.0
            columns, beta = without_slot(columns, beta, pinned)
            return point_at(tree, penalty, level, columns, beta, signs)
        step = solve(factor, residual)
        further = 0.0  # the fall in λ that keeps the drug at 0
        if pinned >= 0:
            direction = solve(factor, pull)
            further = -step[pinned] / direction[pinned]
            step = moved(step, direction, further)
        size = damping(step)
        beta = moved(beta, step, size)
        level -= size * further
        if not (0 < level <= start.level * (1 + SAME_LEVEL) and size > LEAST_DAMPING):
            break
    return blank(Point)


@kernel
def _first_missed(tree: Tree, penalty: Penalty, start: Point, end: Point) -> tuple[int, float]:
    """The first drug that should have entered or left between two points, if any, and at what share of the way."""
    signs = end.signs
    gradient = end.gradient
    weights = penalty.weights
    bound = end.level * penalty.l1_ratio
    due = CLEARLY * penalty.tolerance
    shares = floats(len(signs), BEYOND)
    for column in range(tree.first_drug, len(signs)):
        sign = 1.0 if gradient[column] > 0 or penalty.positive_only else -1.0
        after = bound * weights[column] - sign * gradient[column]
        if after < -due and not signs[column]:
            before = slack(penalty, start, column, sign)
            shares[column] = before / (before - after) if before > due else 0.0
    k = 0  # the drug's slot at the start. The two points have their columns in the same order.
    for i in range(len(end.columns)):
        if signs[end.columns[i]] * end.beta[i] < 0:
            while start.columns[k] != end.columns[i]:
                k += 1
            shares[end.columns[i]] = abs(start.beta[k] / (start.beta[k] - end.beta[i]))
    column = least(shares, BEYOND)
    return column, shares[column]


@kernel
def _step(tree: Tree, penalty: Penalty, start: Point, fall: float, column: int, floor: float) -> tuple[Point, bool]:
    """Go to the predicted change, or to an earlier one, or part of the way. Return also whether it is a knot."""
    for _ in range(MOST_PREDICTIONS):
        infinite = False
        if column != NO_DRUG:
            infinite = runs_to_infinity(tree, penalty, column, _entering_sign(penalty, start, column, fall))
        end = _correct(tree, penalty, start, fall, NO_DRUG if infinite else column)
        if end.solved and end.level < floor * (1 - SAME_LEVEL):
            fall = start.level - floor
            column = NO_DRUG
            continue
        share = 0.0
        if end.solved:
            missed, share = _first_missed(tree, penalty, start, end)
            if missed == NO_DRUG:
                return end, column != NO_DRUG or end.level <= floor * (1 + SAME_LEVEL)
            column = missed
        if share > 0:
            fall = share * (start.level - end.level)
        else:
            fall /= RETREAT
            column = NO_DRUG
        if fall < SAME_LEVEL * start.level:
            break
    return blank(Point), False


@kernel
def next_knot(tree: Tree, penalty: Penalty, point: Point, floor: float, nudge: float) -> Point:
    """The next λ at which a drug enters or leaves, or ``floor``. Unsolved if the path has no solution that far.

    Where no knot can be found, as at a tie, λ falls by the share ``nudge``.
    """
    first_level = point.level
    for _ in range(MOST_PART_STEPS):
        falls = distances(tree, penalty, point)
        reach = _reach(point)
        if reach < LEAST_REACH * point.level:  # the path ends at a λ above 0
            return blank(Point)
        fall = reach if reach < point.level - floor else point.level - floor
        column = least(falls, fall)
        if column != NO_DRUG:
            fall = falls[column] if falls[column] > NO_FALL * point.level else 0.0
            sign = _entering_sign(penalty, point, column, fall)
            if fall == 0 and runs_to_infinity(tree, penalty, column, sign):
                break
        end, is_knot = _step(tree, penalty, point, fall, column, floor)
        if not end.solved:
            break
        if is_unbounded(end.columns, end.beta, end.signs):
            return blank(Point)
        if is_knot and end.level < first_level:
            return end
        point = end
    level = max(point.level * (1 - nudge), floor * (1 - NUDGE)) - NUDGE_TOLERANCES * penalty.tolerance
    return settle(tree, penalty, level, point.columns, point.beta, point.signs, 0.0)


@kernel
def leap(tree: Tree, penalty: Penalty, point: Point, floor: float, knots: int) -> Point:
    """A point about ``knots`` knots further on, without stopping at those between. At most, λ is halved."""
    # 1. How far λ falls.
    longest = point.level - floor if floor > point.level / 2 else point.level / 2
    falls = distances(tree, penalty, point)
    fall = 0.0
    for _ in range(knots):
        column = least(falls, longest)
        if column == NO_DRUG:
            fall = longest
            break
        fall = falls[column]
        falls[column] = math.inf
    fall = fall if fall > SHORTEST_LEAP * longest else SHORTEST_LEAP * longest

    # 2. The drugs that are predicted to leave, and to enter.
    columns = point.columns
    signs = resized_floats(point.signs, len(falls), len(falls))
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
